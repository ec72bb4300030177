// The `tollgate proof create` command.

import { proofPage } from '../../../ramp/index.ts'
import { keyIn } from '../../keys.ts'
import { writeOut } from '../../out-file.ts'
import { note } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { withRamp } from '../open.ts'

type Flags = SettingFlags & { out?: string; html?: boolean; sender?: string }

export function create(id: string, flags: Flags) {
  const { out, html = /\.html?$/i.test(out ?? ''), sender, recipient } = flags
  const settings = new Settings(flags)
  const secret = settings.require('payerSecret')
  keyIn(secret)
  return withRamp(settings, async (ramp) => {
    const proof = await ramp.proof(id, { sender, recipient, signer: secret.value })
    await writeOut(html ? proofPage(proof) : JSON.stringify(proof, null, 2), out)
    if (proof.signer === proof.account) return
    note(
      `warning: The key is not that of the transfer's account, so the proof verifies only with --signer ${proof.signer}`,
    )
  })
}
