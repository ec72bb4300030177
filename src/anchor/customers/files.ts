import { isLine } from '../../options.ts'
import type { FileInfo } from '../../sep/sep12.ts'
import type { FileFacts, FileRecord } from '../../store/anchor/customers-files.ts'
import type { Context } from '../context.ts'
import { invalidRequest } from '../errors.ts'
import { belongsTo, type CustomerFiles, type Upload } from './service.ts'

export const MAX_FILE_BYTES = 10 * 1024 * 1024
const MAX_UNCLAIMED = 10
const UNCLAIMED_MS = 60 * 60_000

/** The files of the customers that the anchor keeps itself. */
export class StoredFiles implements CustomerFiles {
  readonly #context: Context

  constructor(context: Context) {
    this.#context = context
  }

  async add(user: string, upload: Upload): Promise<FileInfo> {
    const { store, clock } = this.#context
    const file = this.seal(user, 'file', upload)
    if (await store.addUpload({ file, max: MAX_UNCLAIMED, now: clock.now() })) return infoOf(file)
    throw invalidRequest(
      `${MAX_UNCLAIMED} uploads are waiting already. Name them in \`PUT /customer\` first.`,
    )
  }

  async list(user: string, { fileId, customerId }: Parameters<CustomerFiles['list']>[1]) {
    const found = fileId
      ? [await this.find(user, fileId)]
      : await this.#context.store.filesOfCustomer(customerId ?? '')
    return found.flatMap((file) => (file && belongsTo(file.owner, user) ? infoOf(file) : []))
  }

  async find(user: string, id: string): Promise<FileFacts | undefined> {
    const { store, clock } = this.#context
    const file = isLine(id, 100) && (await store.getFileFacts({ id, now: clock.now() }))
    return file && belongsTo(file.owner, user) ? file : undefined
  }

  async read(id: string): Promise<Upload | undefined> {
    const { store, clock, cipher } = this.#context
    const file = isLine(id, 100) && (await store.getFile({ id, now: clock.now() }))
    if (!file) return undefined
    const bytes = Buffer.from(cipher.open<string>(id, file.sealed), 'base64')
    return { contentType: file.contentType, bytes: new Uint8Array(bytes) }
  }

  /** Checks and encrypts the upload for the field `name`. No customer has claimed it yet. */
  seal(owner: string, name: string, { contentType, bytes }: Upload): FileRecord {
    const { clock, cipher } = this.#context
    if (bytes.length === 0 || bytes.length > MAX_FILE_BYTES) {
      throw invalidRequest(`\`${name.slice(0, 100)}\` must have from 1 to ${MAX_FILE_BYTES} bytes.`)
    }
    const id = `file_${crypto.randomUUID()}`
    const type = /^[\w.+-]{1,30}\/[\w.+-]{1,100}/.exec(contentType)?.[0]
    return {
      id,
      owner,
      customer: null,
      contentType: type?.toLowerCase() ?? 'application/octet-stream',
      size: bytes.length,
      expiresAt: clock.now() + UNCLAIMED_MS,
      sealed: cipher.seal(id, Buffer.from(bytes).toString('base64')),
    }
  }
}

const infoOf = ({ id, contentType, size, expiresAt, customer }: FileFacts): FileInfo => ({
  file_id: id,
  content_type: contentType,
  size,
  ...(expiresAt !== null && { expires_at: new Date(expiresAt).toISOString() }),
  customer_id: customer,
})
