import { createCipheriv, createHash } from 'node:crypto'

/** Random choices that follow from the seed alone. */
export function seeded(seed) {
  const key = createHash('sha256').update(`${seed}`).digest()
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16))
  const bytes = (length) => stream.update(Buffer.alloc(length))
  const fraction = () => bytes(4).readUInt32BE() / 2 ** 32
  const between = (least, most) => least + Math.floor(fraction() * (most - least + 1))
  return {
    bytes,
    fraction,
    between,
    chance: (share) => fraction() < share,
    pick: (items) => items[between(0, items.length - 1)],
  }
}

/** Makes the platform's own randomness seeded, so that ids, nonces and jitter repeat too. */
export function seedPlatform(random) {
  const original = Math.random
  Math.random = random.fraction
  crypto.getRandomValues = (array) => {
    new Uint8Array(array.buffer, array.byteOffset).set(random.bytes(array.byteLength))
    return array
  }
  crypto.randomUUID = () =>
    random
      .bytes(16)
      .toString('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  return () => {
    Math.random = original
    for (const name of ['getRandomValues', 'randomUUID']) Reflect.deleteProperty(crypto, name)
  }
}
