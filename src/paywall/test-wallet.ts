/**
 * The script that gives a page its test wallet. It is apart from the page's main script, so that
 * only a page on the sandbox has it. Given a token, it gets a funded key from the sandbox.
 */
export const testWalletScript = (url: string) => `globalThis.tollgateTestWallet = {
  name: 'Test wallet',
  note: 'Play money on the sandbox',
  async secretFor(currency) {
    const reply = await fetch(${JSON.stringify(url)} + '?currency=' + currency, { method: 'POST' })
    if (!reply.ok) throw new Error(await reply.text())
    return (await reply.json()).secret
  },
}`
