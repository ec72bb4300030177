/**
 * The pages' one script. It posts the page's messages to the wallet, and shows the price of what the
 * user types. The wallet's origin is not known, so a message goes to whoever opened the link.
 */
export const SCRIPT = `
for (const message of JSON.parse(document.body.dataset.messages)) {
  (window.opener || window.parent).postMessage(message, '*')
}
const form = document.querySelector('form[data-price]')
if (form) {
  const { amount, funding_method: method } = form.elements
  const problem = document.getElementById('amount-error')
  const show = ({ error = '', ...figures }) => {
    problem.textContent = error
    amount.setAttribute('aria-invalid', error !== '')
    for (const cell of form.querySelectorAll('[data-figure]')) {
      cell.textContent = figures[cell.dataset.figure] || '–'
    }
  }
  let latest
  form.querySelector('.figures').hidden = false
  form.addEventListener('input', () => {
    clearTimeout(latest)
    show({})
    if (!amount.value) return
    const mine = (latest = setTimeout(async () => {
      const query = new URLSearchParams({ amount: amount.value, funding_method: method ? method.value : '' })
      const price = await fetch(form.dataset.price + '&' + query).then((reply) => reply.json()).catch(() => ({}))
      if (mine === latest && amount.value) show(price)
    }, 250))
  })
}
`
