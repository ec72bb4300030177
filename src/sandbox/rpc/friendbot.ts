import {
  Account,
  Address,
  Keypair,
  Operation,
  StrKey,
  TransactionBuilder,
  xdr,
} from '@stellar/stellar-sdk/base'
import { parseEnvelope } from '../core/envelope.ts'
import { base64, sha256 } from '../crypto.ts'
import { newAccount, readAccount, writeAccount } from '../ledger/accounts.ts'
import { BASE_FEE } from '../ledger/settings.ts'
import { accountAddress, accountId, addressValue, i128 } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import { type HttpReply, type HttpRequest, jsonReply, textReply } from './http.ts'

/** 10,000 XLM, in stroops. */
const FUNDING = 100_000_000_000n
const FRIENDBOT_BALANCE = 10n ** 18n

/** Funds an address by a real transaction, in a ledger of its own that closes before the reply. */
export function createFriendbot(network: Network): (request: HttpRequest) => HttpReply {
  const keypair = Keypair.fromRawEd25519Seed(sha256(network.id, 'friendbot'))
  const id = accountId(keypair.rawPublicKey())
  network.edit((draft) => writeAccount(draft, newAccount(id, FRIENDBOT_BALANCE, draft.sequence)))

  function builder(): TransactionBuilder {
    const source = new Account(
      keypair.publicKey(),
      String(readAccount(network.state, id)?.sequence),
    )
    const options = { fee: String(BASE_FEE), networkPassphrase: network.passphrase }
    return new TransactionBuilder(source, options).setTimeout(0)
  }

  function fundAccount(destination: string): HttpReply {
    if (readAccount(network.state, accountId(StrKey.decodeEd25519PublicKey(destination)))) {
      return badRequest('createAccountAlreadyExist: the account is already funded')
    }
    const startingBalance = String(FUNDING / 10_000_000n)
    return send(builder().addOperation(Operation.createAccount({ destination, startingBalance })))
  }

  function fundContract(contract: string): HttpReply {
    const hostFunction = xdr.HostFunction.hostFunctionTypeInvokeContract(
      new xdr.InvokeContractArgs({
        contractAddress: network.lumens.contract,
        functionName: 'transfer',
        args: [addressValue(accountAddress(id)), new Address(contract).toScVal(), i128(FUNDING)],
      }),
    )
    const { sequence, closeTime } = network.history.latest
    const simulation = network.executor.simulate(
      {
        entries: network.state.snapshot(),
        ledger: { sequence, closeTime, networkId: network.id },
        source: id,
        operation: new xdr.InvokeHostFunctionOp({ hostFunction, auth: [] }),
      },
      { authMode: 'record', useUpgradedAuth: false, instructionLeeway: 0 },
    )
    if (!simulation.ok) return badRequest(simulation.error)
    const transfer = Operation.invokeHostFunction({ func: hostFunction, auth: simulation.auth })
    return send(builder().addOperation(transfer).setSorobanData(simulation.transactionData))
  }

  function send(unsigned: TransactionBuilder): HttpReply {
    const transaction = unsigned.build()
    transaction.sign(keypair)
    const envelope = parseEnvelope(base64(transaction.toEnvelope()), network.id)
    network.closeLedgerWith(envelope)
    const record = network.history.transaction(envelope.hash)
    if (!record?.successful) return badRequest('the funding transaction failed')
    const { result, txApplyProcessing } = record.meta()
    return jsonReply(200, {
      successful: true,
      hash: record.hash,
      ledger: record.ledger,
      envelope_xdr: record.envelope,
      result_xdr: base64(result.result),
      result_meta_xdr: base64(txApplyProcessing),
    })
  }

  return ({ method, url }) => {
    if (method !== 'GET' && method !== 'POST') {
      return textReply(405, 'Use GET or POST', { allow: 'GET, POST' })
    }
    const address = url.searchParams.get('addr') ?? ''
    if (StrKey.isValidEd25519PublicKey(address)) return fundAccount(address)
    if (StrKey.isValidContract(address)) return fundContract(address)
    return badRequest('addr must be an account (G…) or a contract (C…)')
  }
}

const badRequest = (detail: string) => jsonReply(400, { title: 'Bad Request', status: 400, detail })
