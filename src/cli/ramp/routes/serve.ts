// The `tollgate routes --serve` command.

import { ROUTES_COMMAND_PORT } from '../../../dashboard/routes-link.ts'
import { messageOf } from '../../../errors.ts'
import { createRoutesApp } from '../../../ramp/index.ts'
import { connectionIn, networkIn } from '../../connection.ts'
import { listenOnLoopback } from '../../dashboard-server.ts'
import { note, print } from '../../output.ts'
import { Settings } from '../../settings.ts'
import { untilStopped } from '../../until-stopped.ts'
import { withRamp } from '../open.ts'
import { comparingIn, pricingIn, type RoutesFlags, signerIn } from './compare.ts'

export function serve(flags: RoutesFlags) {
  const settings = new Settings(flags)
  const signer = signerIn(settings)
  // Only proofs are checked against the ledger, so a network with no default node need not name one.
  const hasNode = networkIn(settings).defaultRpcUrl || settings.get('rpcUrl')
  const node = hasNode && { rpcUrl: connectionIn(settings).rpcUrl }
  return withRamp(
    settings,
    async (ramp) => {
      const app = createRoutesApp(ramp, {
        proofs: signer !== undefined,
        deadlineMs: comparingIn(flags).deadlineMs,
        horizonUrl: settings.get('horizonUrl')?.value,
        onError: (error) => note(`warning: ${messageOf(error)}`),
      })
      const server = await listenOnLoopback(app, flags.port ?? ROUTES_COMMAND_PORT)
      const stopped = untilStopped()
      print(`Compare routes at ${server.url}`)
      const proofs = signer ? "It serves the journal's proofs too" : 'Proofs need STELLAR_SECRET'
      print(`${proofs}. Stop it with Ctrl+C.`)
      if (!hasNode) note('warning: Without RPC_URL, it cannot verify a proof.')
      await stopped
      server.close()
    },
    { ...pricingIn(flags), ...node, signer },
  )
}
