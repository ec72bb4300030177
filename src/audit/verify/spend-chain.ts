import { ed25519Verifier, fromBase64Url, randomBytes, sha256, toHex } from '../../stellar/crypto.ts'
import { GENESIS_HASH } from '../entry.ts'
import { hashSpend, OTHER_ROUTES, type StoredSpend, spendMessage } from '../spend.ts'

const HOUR_MS = 3_600_000

/** Reads an amount in base units. Books under audit can hold anything in its place. */
export const unitsIn = (text: unknown) =>
  typeof text === 'string' && /^(0|[1-9]\d{0,99})$/.test(text) ? BigInt(text) : undefined

const isBase64Url = (text: unknown, length: number): text is string =>
  typeof text === 'string' && text.length === length && /^[\w-]+$/.test(text)

/** A fold whose spends are being read, and what they have earned so far, by hour and route. */
type OpenFold = {
  entry: number
  logged: Record<string, unknown>
  earned: unknown[][]
  routes: Set<unknown>
  sums: Map<string, { amount: bigint; spends: number }>
}

/**
 * Rebuilds one balance's chain from its spends, and compares it with each fold. It reports only
 * the first problem, since every later hash and sum would differ too.
 */
export class SpendChain {
  spends = 0
  spent = 0n
  head = GENESIS_HASH
  /** How many spends the folds so far have covered, and what those cost. */
  folded = 0
  foldedSpent = 0n
  isBroken = false
  readonly #verify: ReturnType<typeof ed25519Verifier> | undefined
  readonly #report: (problem: string) => void
  readonly #ids = new IdList()
  #fold: OpenFold | undefined

  constructor(key: unknown, report: (problem: string) => void) {
    this.#verify = isBase64Url(key, 43) ? ed25519Verifier(fromBase64Url(key)) : undefined
    this.#report = report
  }

  /** Takes the `result` of a fold's entry. Its spends must come next. */
  beginFold(entry: number, logged: Record<string, unknown>): void {
    this.#expectNoOpenFold()
    if (!(Number(logged.spends) > this.spends) || this.spends !== this.folded) {
      this.#break(`has spends that are out of step with the fold in entry ${entry}`)
    }
    const earned = [logged.earned].flat().map((row) => [row].flat())
    const routes = new Set(earned.map(([route]) => route))
    this.#fold = { entry, logged, earned, routes, sums: new Map() }
  }

  async add(spend: StoredSpend): Promise<void> {
    if (this.isBroken) return
    const { position, signature } = spend
    if (position !== this.spends + 1) {
      return this.#break(`has spend ${position} where spend ${this.spends + 1} belongs`)
    }
    const isSigned =
      isBase64Url(signature, 86) &&
      (await this.#verify?.(spendMessage(spend), fromBase64Url(signature)))
    if (!isSigned) return this.#break(`has a spend ${position} that its key did not sign`)
    const [cost, most] = [unitsIn(spend.cost ?? '0'), unitsIn(spend.most)]
    if (cost === undefined || most === undefined || cost > most) {
      return this.#break(`has a spend ${position} that cost ${spend.cost} of at most ${spend.most}`)
    }
    this.spends = position
    this.spent += cost
    this.head = hashSpend(this.head, spend)
    this.#ids.add(spend.id)

    const fold = this.#fold
    if (fold && spend.cost !== null) earn(fold, spend, cost)
    if (fold?.logged.spends === position) this.#endFold(fold)
  }

  /** Call it after the last spend. */
  finish(): void {
    this.#expectNoOpenFold()
    if (this.#ids.hasRepeat()) this.#break('has two spends with one id')
  }

  #expectNoOpenFold() {
    if (!this.#fold) return
    this.#break(`lacks spend ${this.spends + 1}, which entry ${this.#fold.entry} has folded`)
  }

  #endFold(fold: OpenFold) {
    const { entry, logged } = fold
    const spends = `spends ${this.folded + 1} to ${this.spends}`
    if (logged.head !== this.head || logged.spent !== `${this.spent}`) {
      this.#break(`has ${spends} that are not those which entry ${entry} has folded`)
    } else if (!isEarnedAsLogged(fold)) {
      this.#break(`has ${spends} that did not earn what entry ${entry} says`)
    }
    this.folded = this.spends
    this.foldedSpent = this.spent
    this.#fold = undefined
  }

  #break(problem: string): void {
    if (!this.isBroken) this.#report(problem)
    this.isBroken = true
  }
}

function earn({ routes, sums }: OpenFold, { route, time }: StoredSpend, cost: bigint) {
  const key = JSON.stringify([routes.has(route) ? route : OTHER_ROUTES, time - (time % HOUR_MS)])
  const { amount = 0n, spends = 0 } = sums.get(key) ?? {}
  sums.set(key, { amount: amount + cost, spends: spends + 1 })
}

function isEarnedAsLogged({ earned, sums }: OpenFold): boolean {
  const isRight = ([route, hour, amount, spends]: unknown[]) => {
    const key = JSON.stringify([route, hour])
    const sum = sums.get(key)
    sums.delete(key)
    return sum !== undefined && amount === `${sum.amount}` && spends === sum.spends
  }
  return earned.every(isRight) && sums.size === 0
}

/**
 * Finds a repeat among ids, keeping 8 bytes of a hash for each. The hash has a random salt, so that
 * a buyer cannot choose two ids that collide and make sound books fail.
 */
class IdList {
  readonly #salt = toHex(randomBytes(8))
  #hashes = new BigUint64Array(4)
  #size = 0

  add(id: string): void {
    if (this.#size === this.#hashes.length) {
      const larger = new BigUint64Array(2 * this.#size)
      larger.set(this.#hashes)
      this.#hashes = larger
    }
    const hash = sha256(this.#salt + id)
    this.#hashes[this.#size++] = new DataView(hash.buffer, hash.byteOffset).getBigUint64(0)
  }

  hasRepeat(): boolean {
    const sorted = this.#hashes.subarray(0, this.#size).sort()
    return sorted.some((hash, i) => hash === sorted[i - 1])
  }
}
