// The schemas for options that name a domain which goes into a sign-in challenge.

import * as z from 'zod/mini'
import { isDomain } from '../sep1.ts'
import { MAX_DATA_BYTES, MAX_HOME_DOMAIN_LENGTH } from '../sep10.ts'

const domain = (maxLength: number) =>
  z.custom<string>(
    (text) => isDomain(text) && text.length <= maxLength,
    `must be a domain such as example.com, in lower case and of up to ${maxLength} characters`,
  )

/** Reads an anchor's domain as it is pasted: with capitals, a scheme or a path. */
export function pastedDomain(text: string): string | undefined {
  const domain = text
    .trim()
    .toLowerCase()
    .replace(/^https?:\/\//, '')
    .replace(/\.?(\/.*)?$/s, '')
  return isDomain(domain) && domain.length <= MAX_HOME_DOMAIN_LENGTH ? domain : undefined
}

export const homeDomainOption = domain(MAX_HOME_DOMAIN_LENGTH)
export const domainOption = domain(MAX_DATA_BYTES)
