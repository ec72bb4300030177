import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Purchase } from '../../client/purchase/purchase.ts'
import { messageOf } from '../../errors.ts'
import { UsageError } from '../failure.ts'

/**
 * The file for `--resume`. It holds a purchase from before its credential is sent until the server
 * has answered.
 */
export class PurchaseFile {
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

  save(purchase: Purchase): void {
    this.#folder ??= mkdtempSync(join(tmpdir(), 'tollgate-'))
    this.path = join(this.#folder, 'purchase.json')
    writeFileSync(this.path, purchase.save(), { mode: 0o600 })
  }

  /** Deletes the temporary file. A file that the user named is left alone. */
  remove(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true })
  }
}
