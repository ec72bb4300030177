import { UnavailableError } from '../../errors.ts'
import { verificationFailed } from '../../protocol/refusal.ts'
import type { Simulation } from '../../stellar/rpc/simulate.ts'
import { diagnose } from '../../stellar/tokens/diagnosis.ts'
import { carriesOut, type Movement, simulatedMovements } from '../../stellar/tokens/movements.ts'
import type { Transfer } from '../../stellar/tokens/transfer.ts'
import type { Context } from '../context.ts'

/** Checks that a simulated transfer succeeded, and moved exactly the price. */
export async function checkSimulation(
  { token }: Context,
  simulation: Simulation,
  transfer: Transfer,
) {
  if (!simulation.ok) {
    const { fault, reason } = await diagnose(token, transfer, simulation.error)
    throw fault === 'sender'
      ? verificationFailed(reason)
      : new UnavailableError('recipient-cannot-receive', reason)
  }
  if (simulation.events.length === 0) {
    throw new UnavailableError(
      'rpc-no-events',
      'The RPC node leaves events out of simulations, so payments cannot be verified. Use a node with preflight-enable-debug on.',
    )
  }
  const movements = simulatedMovements(simulation.events)
  if (!movements)
    throw verificationFailed('The transfer emits an event that this server cannot decode.')
  checkMovements(movements, transfer)
  return simulation
}

export function checkMovements(movements: Movement[], transfer: Transfer): void {
  if (!movements.some((movement) => carriesOut(movement, transfer))) {
    throw verificationFailed(
      "The token's events do not show the price moving from payer to recipient.",
    )
  }
  if (movements.length > 1) throw verificationFailed('The transfer changes other balances as well.')
}
