import { codeOf, isStellarAsset } from '../../sep/common/assets.ts'
import type { Sep } from '../../sep/common/statuses.ts'
import { printable } from '../../sep/common/text.ts'
import { digitsOf } from '../../sep/common/values.ts'
import type { AnchorInfo } from './info.ts'
import { offersFor, quotedFiats, type TransferKind } from './offers.ts'

/** One way to move one asset. Amounts are in tokens, and are `null` if the anchor publishes none. */
export type AnchorOffer = {
  /** Such as `stellar:USDC:G…`. */
  asset: string
  kind: TransferKind
  protocol: Sep
  min: string | null
  max: string | null
  feeFixed: string | null
  feePercent: string | null
  /** Whether it gives prices by SEP-38. */
  quotes: boolean
  /** The money on the other side, such as `MXN`. */
  fiats: string[]
  methods: string[]
}

const KINDS: TransferKind[] = ['top-up', 'cash-out', 'send']

const figure = (value: number | undefined) => (value === undefined ? null : digitsOf(value))

/** The Stellar assets that an anchor names with their issuers, and XLM, which needs none. */
export const assetsIn = ({ currencies, sep38 }: AnchorInfo): string[] =>
  [
    ...new Set([...currencies, ...(sep38?.assets ?? [])].map(({ asset }) => asset)).add(
      'stellar:native',
    ),
  ].filter(isStellarAsset)

/** Everything that an anchor offers, in the same form for every protocol. */
export function offersIn(info: AnchorInfo): AnchorOffer[] {
  return assetsIn(info).flatMap((asset) => {
    const backing = info.currencies.find((each) => each.asset === asset)?.fiat
    return KINDS.flatMap((kind) =>
      offersFor(info, kind, asset).map(({ sep, terms, exchange }) => ({
        asset: printable(asset),
        kind,
        protocol: sep,
        min: figure(terms.min_amount),
        max: figure(terms.max_amount),
        feeFixed: figure(terms.fee_fixed),
        feePercent: figure(terms.fee_percent),
        quotes: exchange,
        fiats: (exchange ? quotedFiats(info).map(codeOf) : [backing ?? []].flat()).map(printable),
        methods: (terms.funding_methods ?? []).map(printable),
      })),
    )
  })
}
