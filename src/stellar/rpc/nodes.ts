import * as z from 'zod/mini'
import { invalidOption } from '../../options.ts'
import type { Network } from '../network.ts'

/** An RPC node. `headers`, such as a provider's API key, are sent to this URL and nowhere else. */
export type RpcNode = { url: string; headers?: Record<string, string> | undefined }

/** One node, or several in order of preference. */
export type RpcUrlOption = string | RpcNode | (string | RpcNode)[]

const node = z.union([
  z.string(),
  z.strictObject({ url: z.string(), headers: z.optional(z.record(z.string(), z.string())) }),
])

export const rpcUrlOption = z.optional(
  z.union([node, z.array(node)], 'must be a URL, { url, headers } of strings, or a list of those'),
)

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const HEADER_VALUE = /^[\t\x20-\x7e]*$/

/** Checks the `rpcUrl` option. No error repeats a URL or a header, since either may hold a key. */
export function rpcNodesFor(network: Network, given: RpcUrlOption | undefined): RpcNode[] {
  const nodes = [given ?? network.defaultRpcUrl ?? []]
    .flat()
    .map((node): RpcNode => (typeof node === 'string' ? { url: node } : node))
  if (nodes.length === 0) {
    throw invalidOption('rpcUrl', `is required: name an RPC provider for ${network.id}`)
  }
  for (const { url, headers = {} } of nodes) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
      throw invalidOption('rpcUrl', 'must start with https:// or http://')
    }
    if (new URL(url).username) {
      throw invalidOption('rpcUrl', 'must not hold a user name and password, which `fetch` refuses')
    }
    if (!Object.entries(headers).every(([name, value]) => isHeader(name, value))) {
      throw invalidOption(
        'rpcUrl.headers',
        'must be header names, each with ASCII text on one line',
      )
    }
  }
  return nodes
}

export const isHeader = (name: string, value: string) =>
  HEADER_NAME.test(name) && HEADER_VALUE.test(value)

/**
 * A word shorter than this is not taken for an API key, since hiding it would garble the message.
 */
const MIN_KEY_LENGTH = 6

/** Hides a node's header values in its error text, since providers quote a key that they refuse. */
export function withoutKeys(text: string, { headers = {} }: RpcNode): string {
  return Object.values(headers)
    .flatMap((value) => value.split(/\s+/))
    .filter((word) => word.length >= MIN_KEY_LENGTH)
    .reduce((hidden, key) => hidden.replaceAll(key, '…'), text)
}
