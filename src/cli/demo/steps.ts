// How the demo and its tour print a step, and time a paid call.

import type { Client } from '../../client/index.ts'
import { TollgateError } from '../../errors.ts'
import { dim, print } from '../output.ts'

export const printStep = (name: string, text: string) => print(`   ${dim(name.padEnd(10))} ${text}`)

export async function timedCall(client: Client, url: string) {
  const start = performance.now()
  const response = await client.fetch(url)
  const answer = `${response.status} ${await response.text()}`
  if (!response.ok) throw new TollgateError('demo-failed', `The API answered ${answer}`)
  return { answer, ms: performance.now() - start }
}
