// A buyer who uses the calls of @stellar/mpp's charge guide, on the built package.
import { Keypair } from '@stellar/stellar-sdk'
import { Mppx, stellar } from 'stellar-tollgate/charge/client'

const { SECRET, MODE: mode, RPC_URL: rpcUrl } = process.env
const onProgress = ({ type }) => console.log(type)
Mppx.create({
  methods: [stellar.charge({ keypair: Keypair.fromSecret(SECRET), mode, onProgress, rpcUrl })],
})

const response = await fetch(process.argv[2])
console.log(response.status, await response.text())
