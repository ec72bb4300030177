import { Keypair } from '@stellar/stellar-sdk'
import { openStage } from './stage.ts'

export const horizonUrl = 'https://horizon.test'

/** The same JSON, with each object's keys in ascending or descending order. */
export const ordered = (value, way = 1) =>
  JSON.stringify(value, (_, each) =>
    each?.constructor === Object
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -way : way)))
      : each,
  )

/** Signs a proof by its stated format, with the Stellar SDK alone. */
export function signedBy({ address, secret }, { signature, ...proof }) {
  const unsigned = { ...proof, signer: address }
  const statement = JSON.stringify(['stellar-tollgate proof 1', ordered(unsigned)])
  return {
    ...unsigned,
    signature: Buffer.from(Keypair.fromSecret(secret).sign(Buffer.from(statement))).toString('hex'),
  }
}

/** Our anchor, and two strangers who check proofs. The node of `verifyLater` has no transactions. */
export async function openProofStage(...options) {
  const stage = await openStage(...options)
  const { sandbox, hosts, ramp } = stage
  const horizon = ({ url }) => sandbox.fetch(sandbox.horizonUrl + new URL(url).pathname)
  hosts.set('horizon.test', horizon)

  async function forgetful(url, init) {
    const body = await (await sandbox.fetch(url, init)).json()
    if (JSON.parse(init.body).method === 'getTransaction') {
      const oldestLedgerCloseTime = Number(body.result.latestLedgerCloseTime) + 1
      Object.assign(body.result, { status: 'NOT_FOUND', oldestLedgerCloseTime })
    }
    return Response.json(body)
  }
  const [now, later] = [
    ramp({ signer: undefined }),
    ramp({ signer: undefined, rpcFetch: forgetful }),
  ]
  const [verify, verifyLater] = [now.verifyProof, later.verifyProof]

  return {
    ...stage,
    ...{ verify, verifyLater, horizon },
    /** The verdicts by the node, and by Horizon alone. */
    verdicts: async (proof, more) => [
      (await verify(JSON.parse(JSON.stringify(proof)), more)).verdict,
      (await verifyLater(proof, { horizonUrl, ...more })).verdict,
    ],
    proofOf: async (call, more) => ramp().proof((await ramp()[call](stage.order(more))).id),
  }
}
