import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk/base'
import { createGate } from '../dist/index.js'
import { paywall } from '../dist/paywall.js'
import { sqliteStore } from '../dist/sqlite.js'
import { MAX_LOGO_LENGTH } from '../src/paywall/options.ts'

/** The bytes that the built package sends for a page with the largest logo and a long description. */
export async function paywallBytes(): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'tollgate-size-'))
  const store = sqliteStore(join(folder, 'tollgate.db'))
  const gate = createGate({
    network: 'testnet',
    // The gate calls no node to answer 402.
    rpcUrl: 'https://node.invalid',
    recipient: Keypair.random().publicKey(),
    secretKey: crypto.randomUUID(),
    store,
    paywall: paywall({ logo: 'data:image/png;base64,'.padEnd(MAX_LOGO_LENGTH, 'A') }),
  })
  const handler = gate.protect({ amount: '1', description: 'x'.repeat(500) }, () => new Response())
  const headers = { Accept: 'text/html', 'Sec-Fetch-Dest': 'document', 'Accept-Encoding': 'gzip' }
  const response = await handler(new Request('https://shop.invalid/', { headers }))
  await gate.close()
  await store.close()
  rmSync(folder, { recursive: true })
  if (response.headers.get('Content-Encoding') !== 'gzip') throw new Error('No page was served.')
  return (await response.arrayBuffer()).byteLength
}
