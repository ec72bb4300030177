import { Hono } from 'hono'
import { createRamp, createRoutesApp } from '../../src/ramp/index.ts'

export default {
  fetch(request, env) {
    const ramp = createRamp({ network: 'testnet', rpcUrl: env.RPC_URL })
    return new Hono().route('/ways', createRoutesApp(ramp)).fetch(request)
  },
}
