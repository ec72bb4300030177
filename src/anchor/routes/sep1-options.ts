import * as z from 'zod/mini'
import { line } from '../../options.ts'

/** Who runs the anchor, as wallets show it. */
export type OrganizationOptions = {
  name: string
  url?: string
  /** The URL of a PNG with a transparent background. */
  logo?: string
  description?: string
  address?: string
  phone?: string
  email?: string
  supportEmail?: string
}

const url = z.optional(z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }))
const text = z.optional(line(1000))

export const organizationOption = z.optional(
  z.strictObject({
    name: line(200),
    url,
    logo: url,
    description: text,
    address: text,
    phone: text,
    email: text,
    supportEmail: text,
  }),
)

export const tomlOption = z.prefault(
  z.looseObject({
    ACCOUNTS: z._default(z.array(z.string()), []),
    DOCUMENTATION: z._default(z.looseObject({}), {}),
    CURRENCIES: z._default(z.array(z.looseObject({})), []),
  }),
  {},
)
