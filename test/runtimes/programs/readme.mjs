// Serves the README's first snippet, and runs its second against that.
import { once } from 'node:events'
import { serve } from '@hono/node-server'
import app from './seller.mjs'

const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' })
await once(server, 'listening')
process.env.API_URL = `http://127.0.0.1:${server.address().port}/weather`

const { response } = await import('./buyer.mjs')
console.log(response.status, await response.text())
server.close()
