// The routes that prepaid buyers call. Each run is noted in `sim.runs`, for the judge.

/** In base units. No ordinary purchase has either amount. */
export const [PRICE, DEPOSIT] = [5000n, 40_000n]
export const IDLE_MS = 45_000
export const decimal = (units) => `0.${`${units}`.padStart(7, '0')}`

/** An event stream is never replayed. A slow body is, once it has ended. */
export const ROUTES = {
  plain: {},
  metered: { isMetered: true },
  tokens: { isMetered: true, streams: 'text/event-stream' },
  events: { streams: 'text/event-stream' },
  download: { streams: 'text/plain' },
}

export const callIn = ({ url }) => new URL(url).searchParams.get('call')

/** Notes that the handler has started for a call. `life` is the process that runs it. */
export function startRun(sim, request, payment, life) {
  const { id, mode } = payment
  const run = { id, mode, life, request, call: sim.calls[callIn(request)], reports: [] }
  sim.runs.push(run)
  return run
}

export function respond(sim, run, payment) {
  const { random } = sim
  const { isMetered, streams } = ROUTES[run.call.route]
  const headers = { run: `${sim.runs.indexOf(run)}`, 'content-type': streams ?? 'text/plain' }
  function use(units) {
    payment.use(decimal(units))
    run.reports.push(BigInt(units))
  }
  run.succeeded = true
  if (isMetered) use(streams ? 0 : random.pick([0, Number(PRICE), random.between(1, 4999)]))
  if (!streams) return new Response('goods', { headers })

  const chunks = [...'goods']
  async function pull(stream) {
    await new Promise((resolve) => run.life.clock.after(random.between(100, 4000), resolve))
    if (run.cancelled) return
    run.broke = random.chance(0.04)
    if (run.broke) throw new Error('The stream broke.')
    stream.enqueue(Buffer.from(chunks.shift()))
    if (isMetered) use(900 * (5 - chunks.length))
    if (chunks.length === 0) stream.close()
  }
  const cancel = () => void Object.assign(run, { cancelled: true })
  return new Response(new ReadableStream({ pull, cancel }, { highWaterMark: 0 }), { headers })
}
