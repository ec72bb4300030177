// SDF's wallet SDK, set up so that it knows no public address.
import { createRequire } from 'node:module'

// It is a CommonJS bundle whose names an `import` cannot find.
const sdk = createRequire(import.meta.url)('@stellar/typescript-wallet-sdk')
const { SigningKeypair, StellarConfiguration, Wallet } = sdk

/** The SDK's client of an anchor. Its default Horizon is a public one, so it is given another. */
export function theirClient({ homeDomain, passphrase, horizonUrl }) {
  const stellarConfiguration = new StellarConfiguration({ network: passphrase, horizonUrl })
  return new Wallet({ stellarConfiguration }).anchor({ homeDomain, allowHttp: true })
}

/** The SDK signs only with its own classes, which are not those of our Stellar SDK. */
export const theirKeypair = ({ secret }) => SigningKeypair.fromSecret(secret)
