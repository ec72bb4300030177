import { createAnchor } from '../../../src/anchor/index.ts'
import { createStore } from '../../../src/store/store.ts'
import { HOME_DOMAIN } from '../../support/anchor.ts'
import { forever, Process } from '../process.ts'

export const EXPIRE_MS = 180_000
const DELAY_MS = 300
/** Longer than any lease. */
const STALL_MS = 70_000

/** An anchor's process. `crashAt` is `{ at, left }`: it dies after `left` more such edges. */
export class AnchorServer extends Process {
  async stop() {
    await this.life?.anchor.close()
    await this.life?.store.close()
  }

  start(life) {
    const { sim } = this
    const { sandbox, random, bank, accounts } = sim
    const pass = async (edge) => {
      // Without delays, each process would finish a step before the other could begin one.
      if (!sim.isCalm && random.chance(0.1)) {
        await sim.clock.sleep(random.between(1, random.chance(0.002) ? STALL_MS : DELAY_MS))
      }
      if (!life.dead && this.crashAt?.at === edge && this.crashAt.left-- === 0) {
        sim.count(`crashes at ${edge}`)
        this.crash()
      }
      return life.dead ? forever() : undefined
    }
    /** Wraps a call to the outside, so that the process can die just before it or just after. */
    const edge =
      (name, call) =>
      async (...input) => {
        await pass(name)
        return Promise.try(call, ...input).finally(() => pass(name))
      }

    const { driver } = life.store
    async function write(work) {
      const loses = () => sim.isStoreFlaky && random.chance(0.1)
      if (loses()) throw new Error('The write never reached the store.')
      const result = await driver.write(work)
      if (!loses()) return result
      sim.count('store replies lost')
      throw new Error("The store's reply was lost.")
    }
    const [send, ask] = [edge('a send', sandbox.fetch), edge('an RPC call', sandbox.fetch)]

    const terms = { fee: { percent: '1' } }
    life.anchor = createAnchor({
      network: 'testnet',
      rpcUrl: sandbox.rpcUrl,
      homeDomain: HOME_DOMAIN,
      signingKey: accounts.signing.secret,
      store: createStore({
        ...driver,
        read: edge('a store read', driver.read),
        write: edge('a store write', write),
      }),
      assets: [
        {
          currency: 'USDC',
          distribution: accounts.distribution.secret,
          fiat: 'USD',
          deposit: terms,
          withdraw: terms,
          receive: { ...terms, senders: 'any' },
        },
      ],
      sponsor:
        sim.channels > 0 ? { signer: accounts.sponsor.secret, channels: sim.channels } : undefined,
      bank: {
        instructions: edge('a hook', () => ({ bank_number: { value: '1', description: 'Bank' } })),
        received: edge('a hook', ({ id }) => bank.received(id)),
        pay: edge('a bank payment', (payment) => bank.pay(payment)),
      },
      expireMs: EXPIRE_MS,
      clock: life.clock,
      fetch: (url, init) => (`${init.body}`.includes('sendTransaction') ? send : ask)(url, init),
    })
    life.anchor.events.on('transaction', ({ step }) => sim.count(`step ${step}`))
  }
}

/** The anchor as its callers see it: each call goes to any process, which may be down or die. */
export function balancerFor({ servers, random }) {
  const call = (method, ...input) =>
    random.pick(servers).request(async ({ anchor }) => anchor[method](...input))
  return new Proxy({}, { get: (_, method) => call.bind(undefined, method) })
}
