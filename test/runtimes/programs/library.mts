// A user's library, whose exports have inferred types. It is compiled with `declaration`, which
// fails if one of those types needs a name that no entry point exports. It is never run.
import { Hono } from 'hono'
import { createGate, free, type Gate } from 'stellar-tollgate'
import { createAnchor } from 'stellar-tollgate/anchor'
import * as mppxClient from 'stellar-tollgate/charge/client'
import * as mppxServer from 'stellar-tollgate/charge/server'
import { createClient, purchaseOf, receiptOf, verifyReceipt } from 'stellar-tollgate/client'
import { dashboard } from 'stellar-tollgate/dashboard'
import { charge, openapi } from 'stellar-tollgate/hono'
import { paywall } from 'stellar-tollgate/paywall'
import { browserJournal, createRamp, createRoutesApp, proofPage } from 'stellar-tollgate/ramp'
import { startSandbox } from 'stellar-tollgate/sandbox'
import { createSignIn, payerRoutes, signIn } from 'stellar-tollgate/signin'
import { sqliteJournal, sqliteStore } from 'stellar-tollgate/sqlite'

/** Spells out a function's parameters and result, as a wrapper around it would. */
const wrap =
  <Args extends unknown[], Result>(call: (...args: Args) => Result) =>
  (...args: Args) =>
    call(...args)

declare const gate: Gate
declare const client: ReturnType<typeof createClient>

export const app = new Hono().get(
  '/weather',
  charge(gate, (request) => (request.headers.has('member') ? free : '0.01')),
  (c) => c.json({ for: c.var.payment?.payer }),
)

declare const auth: ReturnType<typeof createSignIn>

export const signedIn = new Hono()
  .route('/auth', auth)
  .get('/profile', auth.required, (c) => c.json({ id: c.var.user.id }))

declare const anchor: ReturnType<typeof createAnchor>

declare const ramp: ReturnType<typeof createRamp>

export const rampMethods = { ...ramp }
export const catalogueMethods = { ...ramp.catalogue }
export const routesApp = new Hono().route('/routes', createRoutesApp(ramp))
export const anchorCalls = { ...ramp.anchor('anchor.example.com') }
export const admin = dashboard({ gate, anchor }, { token: '' })
export const operatorMethods = { ...anchor.operator }
export const priced = charge.bind(null, gate)
export const gateMethods = { ...gate }
export const clientMethods = { ...client }
export const wrapped = {
  createGate: wrap(createGate),
  charge: wrap(charge),
  protect: wrap(gate.protect),
  openapi: wrap(openapi),
  dashboard: wrap(dashboard),
  paywall: wrap(paywall),
  createClient: wrap(createClient),
  purchaseOf: wrap(purchaseOf),
  receiptOf: wrap(receiptOf),
  verifyReceipt: wrap(verifyReceipt),
  createAnchor: wrap(createAnchor),
  transactions: wrap(anchor.transactions),
  refundTransaction: wrap(anchor.refund),
  check: wrap(anchor.check),
  createSignIn: wrap(createSignIn),
  userOf: wrap(auth.userOf),
  payerRoutes: wrap(payerRoutes),
  signIn: wrap(signIn),
  createRamp: wrap(createRamp),
  browserJournal: wrap(browserJournal),
  topUp: wrap(ramp.topUp),
  cashOut: wrap(ramp.cashOut),
  send: wrap(ramp.send),
  resume: wrap(ramp.resume),
  routes: wrap(ramp.routes),
  transfer: wrap(ramp.transfer),
  proof: wrap(ramp.proof),
  verifyProof: wrap(ramp.verifyProof),
  discover: wrap(ramp.catalogue.discover),
  createRoutesApp: wrap(createRoutesApp),
  proofPage: wrap(proofPage),
  sqliteStore: wrap(sqliteStore),
  sqliteJournal: wrap(sqliteJournal),
  startSandbox: wrap(startSandbox),
  mppxServerCharge: wrap(mppxServer.charge),
  mppxClientCharge: wrap(mppxClient.charge),
}
