// The `/signin` entry point. It is here and not in `signin/`, because `payerRoutes` needs the gate.

export { ConfigError, TollgateError, UnavailableError } from '../../errors.ts'
export { SignInError, StellarTomlError } from '../../sep/common/errors.ts'
export { createSignIn, type SignInServerOptions } from '../../signin/create.ts'
export type { SignInTuning } from '../../signin/options.ts'
export type { SignIn, User } from '../../signin/server.ts'
export type { SignInOptions, SignInSigner } from '../../signin/wallet/options.ts'
export { type SignedIn, signIn } from '../../signin/wallet/sign-in.ts'
export { RemoteError } from '../../traffic/remote.ts'
export { payerRoutes } from './payer-routes.ts'
