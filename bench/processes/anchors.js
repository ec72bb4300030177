import { once } from 'node:events'
import { createServer } from 'node:http'
import { offer } from '../remote.js'

const ISSUER = 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'

/** Gives the answer to each path of an anchor that quotes USDC for one currency, both ways. */
function answersOf(origin, { fiat, rate, feePercent }) {
  const terms = { USDC: { enabled: true, min_amount: 1, max_amount: 10_000 } }
  const lists = ['deposit', 'deposit-exchange', 'withdraw', 'withdraw-exchange']
  return {
    '/.well-known/stellar.toml': () =>
      `TRANSFER_SERVER="${origin}/sep6"\nANCHOR_QUOTE_SERVER="${origin}/sep38"\n` +
      `[[CURRENCIES]]\ncode="USDC"\nissuer="${ISSUER}"\n`,
    '/sep6/info': () => JSON.stringify(Object.fromEntries(lists.map((list) => [list, terms]))),
    '/sep38/info': () =>
      JSON.stringify({
        assets: [{ asset: `stellar:USDC:${ISSUER}` }, { asset: `iso4217:${fiat}` }],
      }),
    '/sep38/price': ({ sell_asset, sell_amount }) => {
      const price = sell_asset.startsWith('stellar:') ? 1 / rate : rate
      const fee = (sell_amount * feePercent) / 100
      return JSON.stringify({
        price: price.toFixed(7),
        sell_amount,
        buy_amount: ((sell_amount - fee) / price).toFixed(2),
        fee: { total: fee.toFixed(7), asset: sell_asset },
      })
    },
  }
}

/** An anchor never answers the path `hangsAt`. */
async function listen({ hangsAt, ...profile }) {
  const server = createServer(({ url, headers }, response) => {
    const { origin, pathname, searchParams } = new URL(url, `http://${headers.host}`)
    if (pathname === hangsAt) return
    response.end(answersOf(origin, profile)[pathname](Object.fromEntries(searchParams)))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `127.0.0.1:${server.address().port}`
}

offer({
  /** Serves each anchor on a port of its own, and gives their domains. */
  open: (profiles) => Promise.all(profiles.map(listen)),
})
