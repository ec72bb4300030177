import { join } from 'node:path'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const [ANCHORS, CACHED_ANSWERS] = [200, 100]
const [DEADLINE_MS, GRACE_MS, CACHED_MS] = [5000, 200, 20]
const HANGS_AT = ['/.well-known/stellar.toml', '/sep6/info', '/sep38/price']

const inUs = { fiat: 'USD', rate: 1 }
const inMexico = { fiat: 'MXN', rate: 18 }
/** Tokens to money has only one end, so all of its anchors are there. */
const QUESTIONS = [
  { name: 'Money to money', from: 'US', ends: [inUs, inMexico] },
  { name: 'Tokens to money', from: 'USDC', ends: [inMexico] },
]

/** Each has a fee and a margin of its own. Every tenth hangs, at one of its three steps. */
const profilesAt = (ends) =>
  Array.from({ length: ANCHORS }, (_, n) => {
    const { fiat, rate } = ends[Math.floor((n * ends.length) / ANCHORS)]
    return {
      fiat,
      rate: rate * (1 + ((n * 37) % 101) / 5000),
      feePercent: 0.5 + ((n * 53) % 97) / 50,
      hangsAt: n % 10 === 0 ? HANGS_AT[(n / 10) % HANGS_AT.length] : undefined,
    }
  })

export async function routes({ directory, report }) {
  for (const { name, from, ends } of QUESTIONS) {
    // Each question has new processes, so that its cold answer has no warm code or connection.
    const [servers, comparer] = await Promise.all([
      startProcess('anchors'),
      startProcess('comparer'),
    ])
    const profiles = profilesAt(ends)
    const anchors = await servers.open(profiles)
    const [cold, ...cached] = await comparer.compare({
      anchors,
      path: join(directory, `routes-${from}.db`),
      question: { from, to: 'MX', amount: '500', deadlineMs: DEADLINE_MS },
      times: 1 + CACHED_ANSWERS,
    })
    await Promise.all([servers.stop(), comparer.stop()])

    // An anchor that has no price is always among those left out.
    const live = anchors.filter((_, n) => !profiles[n].hangsAt)
    const pricedIn = ({ leftOut }) => live.filter((domain) => !leftOut.includes(domain)).length
    const isWhole = (answer) => answer.routes === 12 && pricedIn(answer) === live.length
    const work = `${name}, ${ANCHORS} anchors of which ${ANCHORS - live.length} hang`
    report({
      work: `${work}: a cold answer`,
      target: `The deadline of ${DEADLINE_MS} ms plus ${GRACE_MS}, with ${live.length} priced`,
      measured: `${Math.round(cold.ms)} ms, with ${pricedIn(cold)} priced`,
      holds: cold.ms <= DEADLINE_MS + GRACE_MS && isWhole(cold),
    })
    const times = cached.map(({ ms }) => ms)
    const [first, middle, worst] = [times[0], median(times), Math.max(...times)]
    report({
      work: `${work}: from cached figures`,
      target: `${CACHED_MS} ms`,
      measured: `median ${middle.toFixed(1)} ms; the first, ${first.toFixed(1)} ms; slowest of ${CACHED_ANSWERS}, ${worst.toFixed(1)} ms`,
      holds: worst <= CACHED_MS && cached.every(isWhole),
    })
  }
}
