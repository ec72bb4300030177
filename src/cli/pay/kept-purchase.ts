import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Purchase } from '../../client/purchase/purchase.ts'
import { messageOf } from '../../errors.ts'
import { UsageError } from '../failure.ts'

/** A purchase is on disk from before its credential leaves until it has been answered. */
export class KeptPurchase {
  path: string | undefined
  #folder: string | undefined

  constructor(path: string | undefined) {
    this.path = path
  }

  read(): string {
    try {
      return readFileSync(this.path ?? '', 'utf8')
    } catch (error) {
      throw new UsageError(`Cannot read the purchase: ${messageOf(error)}`)
    }
  }

  keep(purchase: Purchase): void {
    this.#folder ??= mkdtempSync(join(tmpdir(), 'tollgate-'))
    this.path = join(this.#folder, 'purchase.json')
    writeFileSync(this.path, purchase.save(), { mode: 0o600 })
  }

  /** Leaves a file that the user named alone. */
  forget(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true })
  }
}
