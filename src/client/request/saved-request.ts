// A request as JSON, for the journal and for `purchase.save()`.

import * as z from 'zod/mini'
import { fromBase64, toBase64 } from '../../stellar/crypto.ts'
import { concat } from '../../traffic/body.ts'
import type { RequestSnapshot } from './request-key.ts'

export const savedRequest = z.object({
  url: z.url(),
  method: z.string(),
  headers: z.array(z.tuple([z.string(), z.string()])),
  body: z.nullable(
    z.pipe(
      z.base64(),
      z.transform((body) => concat([fromBase64(body)])),
    ),
  ),
})

export const toSaved = ({ body, ...rest }: RequestSnapshot) => ({
  ...rest,
  body: body && toBase64(body),
})
