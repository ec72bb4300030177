// Gzips a short text that changes, followed by a long one that does not. Anyone can ask for the page,
// so compressing its script for each request would be a cheap way to load the server. The script is
// compressed once, and each page's own text goes before it in uncompressed blocks (RFC 1951, 3.2.4).

import { type Bytes, concat } from '../traffic/body.ts'

const HEADER_BYTES = 10
const TRAILER_BYTES = 8
const MAX_BLOCK_BYTES = 0xffff
/** CRC-32's polynomial. As in zlib, the highest bit is the coefficient of x⁰. */
const POLYNOMIAL = 0xedb88320
const ONE = 0x80000000

/** Compresses `tail`, and gives a function that makes the gzip of any `head` followed by it. */
export async function gzipEndingIn(tail: Bytes): Promise<(head: Bytes) => Bytes> {
  const stream = new Response(tail).body?.pipeThrough(new CompressionStream('gzip'))
  const gzipped = new Uint8Array(await new Response(stream).arrayBuffer())
  const tailCrc = new DataView(gzipped.buffer).getUint32(gzipped.length - TRAILER_BYTES, true)
  // The CRC of two texts is the first's, times x for each bit of the second, plus the second's.
  const shift = tail.reduce(timesX8, ONE)

  return (head) =>
    concat([
      gzipped.subarray(0, HEADER_BYTES),
      ...uncompressedBlocks(head),
      gzipped.subarray(HEADER_BYTES, -TRAILER_BYTES),
      littleEndian(multiply(crc32(head), shift) ^ tailCrc),
      littleEndian(head.length + tail.length),
    ])
}

function* uncompressedBlocks(bytes: Bytes): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += MAX_BLOCK_BYTES) {
    const block = bytes.subarray(start, start + MAX_BLOCK_BYTES)
    yield* [Uint8Array.of(0), littleEndian(block.length | (~block.length << 16)), block]
  }
}

const littleEndian = (word: number) => Uint8Array.of(word, word >>> 8, word >>> 16, word >>> 24)

const timesX = (value: number) => (value >>> 1) ^ (value & 1 ? POLYNOMIAL : 0)

function timesX8(value: number): number {
  let product = value
  for (let bit = 0; bit < 8; bit++) product = timesX(product)
  return product
}

const crc32 = (bytes: Bytes) => ~bytes.reduce((crc, byte) => timesX8(crc ^ byte), ~0)

function multiply(a: number, b: number): number {
  let product = 0
  for (let bit = ONE, term = b; bit !== 0; bit >>>= 1, term = timesX(term)) {
    if (a & bit) product ^= term
  }
  return product
}
