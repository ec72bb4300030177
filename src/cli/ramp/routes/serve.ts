// The `tollgate routes --serve` command.

import { createRoutesApp } from '../../../ramp/index.ts'
import { connectionIn } from '../../connection.ts'
import { listenOnLoopback } from '../../dashboard-server.ts'
import { print } from '../../output.ts'
import { Settings } from '../../settings.ts'
import { untilStopped } from '../../until-stopped.ts'
import { withRamp } from '../open.ts'
import { pricingIn, type RoutesFlags, signerIn } from './compare.ts'

const DEFAULT_PORT = 4403

export function serve(flags: RoutesFlags) {
  const settings = new Settings(flags)
  const signer = signerIn(settings)
  // Only a proof is checked against the ledger, so without a key no node is needed.
  const node = (signer || settings.get('rpcUrl')) && { rpcUrl: connectionIn(settings).rpcUrl }
  return withRamp(
    settings,
    async (ramp) => {
      const app = createRoutesApp(ramp, { proofs: signer !== undefined })
      const server = await listenOnLoopback(app, flags.port ?? DEFAULT_PORT)
      const stopped = untilStopped()
      print(`Compare routes at ${server.url}`)
      const proofs = signer ? "It serves the journal's proofs too" : 'Proofs need STELLAR_SECRET'
      print(`${proofs}. Stop it with Ctrl+C.`)
      await stopped
      server.close()
    },
    { ...pricingIn(flags), ...node, signer },
  )
}
