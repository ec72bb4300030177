// Replace this with your wallet library's object. It needs three functions of SEP-43:
// `getAddress`, `signTransaction` and `signAuthEntry`.
export const findWallet = () => globalThis.stellarWallet
