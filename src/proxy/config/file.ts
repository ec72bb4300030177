// Reads the proxy's config from YAML or JSON, and remembers the line of every key.

import {
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  type Scalar,
  type YAMLMap,
} from 'yaml'
import { ConfigError } from '../../errors.ts'
import { isMapping, type Values } from './options.ts'

/** Bounds what aliases can expand to. */
const MAX_VALUES = 100_000
const MAX_DEPTH = 40

/** The keys whose values are taken as they were written, so that `0.10` never becomes a float. */
const TEXT_KEY =
  /^(price|amount|min|max|maxFee|maxAuthFee|budgetPerHour|lowBalance|description|externalId|session|realm|passphrase|secretKey|token|metricsToken|store|upstream|name|color|title|version)$/
/** The mappings whose values are all text, under keys that the operator chooses. */
const TEXT_MAPPING = /^(routes|headers)$/
const VARIABLE = /\$\$\{|\$\{([^}]*)\}?/g

/** The parser's own messages are not shown, because they can quote a secret. */
const SYNTAX: Partial<Record<ErrorCode, string>> = {
  DUPLICATE_KEY: 'This key appears twice. Keep one',
  TAB_AS_INDENT: 'This line is indented with a tab. Use spaces',
  BAD_INDENT: 'The indentation is wrong, or a bracket is not closed',
  MULTIPLE_DOCS: 'A second document begins here. Keep one',
  MISSING_CHAR: 'A quote, bracket, comma or colon is missing',
  BLOCK_AS_IMPLICIT_KEY:
    'Check the indentation, and quote any value that holds a colon and a space',
}

/** Causes that can be told from the line at which the parser stopped. */
const HINTS: [RegExp, string][] = [
  [/[{[].*\s\$\{/, 'Inside brackets, a variable needs quotes around it'],
  [/\u00a0/, 'This line has a no-break space. Use a plain one'],
  [/^\s*\/\//, 'Begin a comment with #, not //'],
  [/^```/, 'Remove this Markdown fence'],
]

/** Gives an environment variable's value, or `undefined` if it is not set. */
export type Variables = (name: string) => string | undefined

export class ConfigFile {
  readonly values: Values
  readonly #name: string
  readonly #variables: Variables
  readonly #counter = new LineCounter()
  readonly #document: Document
  /** The offset of each key, by its dotted path. */
  readonly #offsets = new Map<string, number>()
  #count = 0

  constructor(name: string, text: string, variables: Variables) {
    this.#name = name
    this.#variables = variables
    this.#document = parseDocument(text, { lineCounter: this.#counter, prettyErrors: false })
    const [fault] = [...this.#document.errors, ...this.#document.warnings]
    if (fault) {
      const [offset] = fault.pos
      const line = text.split('\n')[this.#counter.linePos(offset).line - 1] ?? ''
      const [, hint] = HINTS.find(([pattern]) => pattern.test(line)) ?? []
      const problem = hint ?? SYNTAX[fault.code] ?? 'This is not valid YAML or JSON'
      throw this.#mistake(offset, `${problem}.`)
    }
    const values = isMap(this.#document.contents) && this.#read(this.#document.contents, [], 0)
    if (!isMapping(values)) throw this.#mistake(0, 'The config must have keys, such as `routes`.')
    this.values = values
  }

  /** Adds the line to an error that begins with an option's name. */
  locate({ code, message }: ConfigError): ConfigError {
    const option = /^`([^`]+)`/.exec(message)?.[1] ?? ''
    return new ConfigError(code, `${this.placeOf(option)}: ${message}`)
  }

  /** The file's name, with the line of an option or else of its nearest parent. */
  placeOf(option: string): string {
    for (const path = option ? option.split('.') : []; path.length > 0; path.pop()) {
      const offset = this.#offsets.get(path.join('.'))
      if (offset !== undefined) return this.#placeAt(offset)
    }
    return this.#name
  }

  #placeAt(offset: number): string {
    return `${this.#name}, line ${this.#counter.linePos(offset).line}`
  }

  #read(node: unknown, path: string[], offset: number): unknown {
    this.#offsets.set(path.join('.'), offset)
    if (++this.#count > MAX_VALUES || path.length > MAX_DEPTH) {
      throw this.#mistake(offset, 'The config is too large or too deep, or an alias holds itself.')
    }
    const target = isAlias(node) ? node.resolve(this.#document) : node
    if (isMap(target)) return this.#readMapping(target, path, offset)
    if (isSeq(target)) {
      return target.items.map((item, i) =>
        this.#read(item, [...path, `${i}`], offsetOf(item) ?? offset),
      )
    }
    if (isScalar(target) && (target.value !== null || isFreeForm(path))) {
      return this.#readScalar(target, path, offset)
    }
    const hint = 'Give it one, and quote any that begins with # or *'
    throw this.#mistake(offset, `\`${path.join('.')}\` has no value. ${hint}.`)
  }

  #readMapping({ items }: YAMLMap, path: string[], parentOffset: number): Values {
    const entries = items.map(({ key, value }) => {
      const offset = offsetOf(key) ?? parentOffset
      if (!isScalar(key) || key.value === '__proto__') {
        throw this.#mistake(offset, 'A key must be a plain name.')
      }
      const name = key.source ?? `${key.value}`
      return [name, this.#read(value, [...path, name], offset)]
    })
    return Object.fromEntries(entries)
  }

  #readScalar({ value, source }: Scalar, path: string[], offset: number): unknown {
    const [key = '', parent = ''] = path.filter((name) => !/^\d+$/.test(name)).reverse()
    const isText = !isFreeForm(path) && (TEXT_KEY.test(key) || TEXT_MAPPING.test(parent))
    if (typeof value !== 'string') return isText && typeof value === 'number' ? source : value
    const text = value.replace(VARIABLE, (all, name?: string) => {
      if (name === undefined) return '${'
      if (!all.endsWith('}') || !/^[A-Za-z_]\w*$/.test(name)) {
        throw this.#mistake(offset, `Write a variable as \${NAME}, or $\${ for those characters.`)
      }
      const found = this.#variables(name)
      if (found === undefined) throw this.#mistake(offset, `The variable ${name} is not set.`)
      return found
    })
    // A variable is always text, and may stand for a port or a switch.
    const isLiteral = !isText && text !== value && /^(true|false|(0|[1-9]\d*)(\.\d+)?)$/.test(text)
    return isLiteral ? JSON.parse(text) : text
  }

  #mistake(offset: number, message: string): ConfigError {
    return new ConfigError('invalid-option', `${this.#placeAt(offset)}: ${message}`)
  }
}

const offsetOf = (node: unknown) => (node as Node | null)?.range?.[0]

/** OpenAPI operations are passed on as they are, whatever their keys are called. */
const isFreeForm = ([first, second]: string[]) => first === 'openapi' && second === 'operations'
