// The schemas for options that name a domain which goes into a sign-in challenge.

import * as z from 'zod/mini'
import { isDomain } from '../sep1.ts'
import { MAX_DATA_BYTES, MAX_HOME_DOMAIN_LENGTH } from '../sep10.ts'

const domain = (maxLength: number) =>
  z.custom<string>(
    (text) => isDomain(text) && text.length <= maxLength,
    `must be a domain such as example.com, in lower case and of up to ${maxLength} characters`,
  )

export const homeDomainOption = domain(MAX_HOME_DOMAIN_LENGTH)
export const domainOption = domain(MAX_DATA_BYTES)
