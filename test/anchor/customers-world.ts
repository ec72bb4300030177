import { servicesOf } from '../../src/anchor/anchor.ts'
import { all } from '../../src/store/sql.ts'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

export const CUSTOMER = '/sep12/customer'
export const NAME = { first_name: 'Zenobia', last_name: 'Quackenbush' }
/** It is not valid UTF-8, and holds what separates the parts of a multipart body. */
export const PHOTO = Uint8Array.from([0xff, 0xd8, 0, 13, 10, 13, 10, 45, 45, 0x80, 13, 10])

export function formOf(fields) {
  const form = new FormData()
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'string') form.set(name, value)
    else form.set(name, new Blob([value], { type: 'image/jpeg' }), 'photo.jpg')
  }
  return form
}

/** An anchor with these `customers`, a signed-in `wallet`, and the callbacks that it has `heard`. */
export async function openKyc(customers, { store, ...options } = {}) {
  const world = await openAnchorWorld()
  const books = store ?? world.store('anchor')
  const anchor = world.anchor({ customers, store: books, ...options })
  const user = world.sandbox.createAccount({ usdc: '100' })
  const heard = []
  world.hosts.set('wallet.example.com', async (request) => {
    heard.push({ signature: request.headers.get('Signature'), body: await request.json() })
    return new Response()
  })
  const signIn = (account = user, memo = undefined) => signInTo(anchor, account, { memo })
  return {
    ...world,
    anchor,
    another: world.anchor,
    services: servicesOf(anchor),
    user,
    heard,
    signIn,
    wallet: await signIn(),
    stranger: () => signIn(world.sandbox.createAccount()),
    rowsOf: (table) => books.driver.read(() => all(`SELECT * FROM tollgate_${table}`)),
    /** Jumps ahead, and lets the background work catch up. */
    async skip(ms) {
      world.clock.skip(ms)
      await world.pause(2000)
    },
    async waitFor(condition) {
      for (let waited = 0; !(await condition()); waited++) {
        if (waited > 300) throw new Error(`It never happened. Errors: ${anchor.errors}`)
        await world.pause(1000)
      }
    },
  }
}
