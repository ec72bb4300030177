import { createRamp } from 'stellar-tollgate/ramp'
import { sqliteJournal } from 'stellar-tollgate/sqlite'
import { offer } from '../remote.js'

offer({
  /** Asks a new ramp the same question several times, and gives each answer with its time. */
  async compare({ path, anchors, question, times }) {
    const journal = sqliteJournal(path)
    // A comparison makes no RPC call, so any of our own servers will do as the node.
    const ramp = createRamp({
      network: 'testnet',
      rpcUrl: `http://${anchors[0]}`,
      journal,
      anchors,
    })
    const answers = []
    while (answers.length < times) {
      const startedAt = performance.now()
      const { routes, meta } = await ramp.routes(question)
      const ms = performance.now() - startedAt
      answers.push({ ms, routes: routes.length, leftOut: meta.leftOut.map(({ anchor }) => anchor) })
      await new Promise(setImmediate)
    }
    await ramp.close()
    journal.close()
    return answers
  },
})
