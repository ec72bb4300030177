import { createRamp } from '../../src/ramp/index.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'

// A program that makes one transfer, prints each step, and kills itself at the step `dieAt`.

const { journal, dieAt, call, order, options } = JSON.parse(process.env.WALLET)

function dieIfAt(step) {
  if (step === dieAt) process.kill(process.pid, 'SIGKILL')
}

let sending = ''

/** Adds two steps to each of the account's transactions: before the node has it, and just after. */
async function rpcFetch(url, init) {
  const isSend = JSON.parse(init.body).method === 'sendTransaction'
  if (isSend) dieIfAt(`${sending}, before the send`)
  const response = await fetch(url, init)
  if (isSend) dieIfAt(`${sending}, after the send`)
  return response
}

function onProgress({ type, transfer, url }) {
  if (['trustline', 'paying', 'claiming'].includes(type)) sending = type
  dieIfAt(type === 'status' ? `status ${transfer.status}` : type)
  if (transfer.partOf) dieIfAt(`${transfer.kind} ${type}`)
  console.log(`${type}: ${url ?? transfer.anchorId}`)
}

const ramp = createRamp({ ...options, journal: sqliteJournal(journal), rpcFetch })
const { state } = await ramp[call]({ ...order, onProgress })
console.log(`ended: ${state}`)
