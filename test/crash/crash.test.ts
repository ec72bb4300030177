import { describe, test, vi } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { expectWholeLog } from '../store/contract/audit.ts'
import { range } from '../store/samples.ts'
import { visit } from '../support/forge.ts'
import { MODES, PRICE, problemOf } from '../support/world.ts'
import { openStage, prepareStage } from './stage.ts'

prepareStage()

const ONE_DEBIT = { debited: PRICE, sellerBalance: PRICE, transactions: 1 }
const DATABASES = ['SQLite', 'Postgres']
const SENT_BY_GATE = ['pull', 'sponsored']

/** Where the server can die, and what it has done by then: stored, sent to the node, and run. */
// biome-ignore format: a table
const STEPS = {
  verified:  { when: 'before the record',                 stored: [],            sent: false, ran: 0 },
  leased:    { when: 'holding a channel',                 stored: [],            sent: false, ran: 0, modes: ['sponsored'] },
  recorded:  { when: 'between the record and the send',   stored: ['settling'],  sent: false, ran: 0, modes: SENT_BY_GATE },
  sent:      { when: 'just after the send',               stored: ['settling'],  sent: true,  ran: 0, modes: SENT_BY_GATE },
  landed:    { when: 'between the landing and `paid`',    stored: ['settling'],  sent: true,  ran: 0, modes: SENT_BY_GATE },
  paid:      { when: 'after `paid`',                      stored: ['paid'],      sent: true,  ran: 0 },
  handler:   { when: 'inside the handler',                stored: ['paid'],      sent: true,  ran: 1 },
  delivered: { when: 'between `delivered` and the reply', stored: ['delivered'], sent: true,  ran: 1 },
}
const ON_POSTGRES = ['sent', 'handler']
/** After these, the payer has to wait for the dead process's lease to lapse. */
const SLOW = ['leased', 'handler']

const statesIn = async (store) => (await store.listPayments({ limit: 9 })).map(({ state }) => state)
const channelsIn = (store) => store.heldChannels(Date.now())

const CRASHES = DATABASES.flatMap((database) =>
  Object.entries(STEPS)
    .filter(([step]) => database === 'SQLite' || ON_POSTGRES.includes(step))
    .flatMap(([step, { when, modes = MODES }]) =>
      modes.map((mode) => [database, mode, when, step]),
    ),
).sort((a, b) => SLOW.includes(b.at(-1)) - SLOW.includes(a.at(-1)))

// Those that wait longest come first, so that the rest run in the meantime.
describe.concurrent('real processes', () => {
  test.for([
    ['SQLite', 'pull', 'recorded'],
    ['Postgres', 'sponsored', 'sent'],
  ])('%s, %s, killed once %s: another finishes it unasked', async (crash, context) => {
    const [[database, mode, step], { expect }] = [crash, context]
    const stage = await openStage(database, mode, context)
    const [doomed, other] = await Promise.all([stage.start(step), stage.start()])
    const { pay, present } = await visit(stage.world, doomed)
    const credential = await pay(mode)
    await expect(present(credential)).rejects.toThrow('fetch failed')
    expect(await doomed.exited).toMatchObject({ signal: 'SIGKILL' })

    const isPaid = async () => expect(await stage.look(statesIn)).toEqual(['paid'])
    await vi.waitFor(isPaid, { timeout: 120_000, interval: 1000 })
    expect([stage.onLedger(), stage.runs()]).toEqual([ONE_DEBIT, []])
    expect(await stage.look(channelsIn)).toEqual([])

    // The goods wait for the payer.
    expect((await present(credential, { url: other.url })).status).toBe(200)
    expect([stage.onLedger(), stage.runs().length]).toEqual([ONE_DEBIT, 1])
  })

  test.for(DATABASES)('%s: recovery does not keep a process alive', async (database, context) => {
    const { expect } = context
    const stage = await openStage(database, 'pull', context)
    const { sandbox } = stage.world
    const [doomed, other] = await Promise.all([stage.start('recorded'), stage.start()])
    const { pay, present } = await visit(stage.world, doomed)
    // The transaction bids too little ever to land, so recovery never runs out of work.
    sandbox.setMarketFee(1_000_000)
    await expect(present(await pay('pull'))).rejects.toThrow('fetch failed')

    const isWatching = () => expect(sandbox.calls.getEvents).toBeGreaterThan(0)
    await vi.waitFor(isWatching, { timeout: 120_000, interval: 200 })
    other.child.kill('SIGTERM')
    expect(await other.exited).toMatchObject({ code: 0, signal: null })
    expect(await stage.look(statesIn)).toEqual(['settling'])
  })

  test.for(CRASHES)('%s, %s, killed %s: one 200 and one debit', async (crash, context) => {
    const [[database, mode, , step], { expect }] = [crash, context]
    const stage = await openStage(database, mode, context)
    const { stored, sent, ran } = STEPS[step]
    const doomed = await stage.start(step)

    async function restart() {
      expect(await doomed.exited).toMatchObject({ signal: 'SIGKILL' })
      // Shows that it died at the step that it was meant to.
      expect({
        stored: await stage.look(statesIn),
        sent: stage.world.sandbox.calls.sendTransaction > 0,
        ran: stage.runs().length,
        holdsChannel: (await stage.look(channelsIn)).length > 0,
      }).toEqual({
        stored,
        sent: sent || mode === 'push',
        ran,
        holdsChannel: mode === 'sponsored' && (step === 'leased' || stored[0] === 'settling'),
      })
      await stage.start()
    }
    const client = stage.world.client(undefined, { mode })
    const [response] = await Promise.all([client.fetch(stage.url), restart()])

    const [id] = stage.runs()
    expect([response.status, await response.text()]).toEqual([200, `goods for ${id}`])
    expect(stage.runs()).toEqual(step === 'handler' ? [id, id] : [id])
    expect(stage.onLedger()).toEqual(ONE_DEBIT)
    expect(receiptOf(response).reference).toBe(stage.world.sandbox.transactions()[0].hash)
    expect(await stage.look(channelsIn)).toEqual([])
    // Recorded (unless pushed), paid, a start for each run, and delivered.
    const entries = (mode === 'push' ? 2 : 3) + stage.runs().length
    await stage.look((store) => expectWholeLog(store, entries))
  })

  const everyKind = DATABASES.flatMap((database) => MODES.map((mode) => [database, mode]))
  test.for(everyKind)('%s, %s: 30 copies over two processes, one run', async (kind, context) => {
    const [[database, mode], { expect }] = [kind, context]
    const stage = await openStage(database, mode, context)
    const shops = await Promise.all([stage.start(), stage.start()])
    const { pay, present } = await visit(stage.world, shops[0])
    const credential = await pay(mode)

    const responses = await Promise.all(
      range(30).map((i) => present(credential, { url: shops[i % 2].url })),
    )
    const refused = await Promise.all(responses.filter(({ ok }) => !ok).map(problemOf))
    expect(refused).toHaveLength(29)
    for (const { status, code } of refused) {
      expect(['503 delivering', '402 invalid-challenge']).toContain(`${status} ${code}`)
    }
    expect([stage.onLedger(), stage.runs().length]).toEqual([ONE_DEBIT, 1])
  })
})
