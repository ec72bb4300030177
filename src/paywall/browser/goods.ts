// Turns what was bought into something to look at, and a file to download. Nothing in it can run.

import { toBase64 } from '../../stellar/crypto.ts'
import { element } from './dom.ts'

/** Without a `preview`, it can only be downloaded. */
export type Goods = { preview: HTMLElement | undefined; fileName: string; fileUrl: string }

/** Longer text would freeze the page as it is laid out. */
const MAX_SHOWN_BYTES = 2 * 1024 * 1024

const EXTENSIONS: Record<string, string> = {
  'text/plain': 'txt',
  'text/markdown': 'md',
  'image/svg+xml': 'svg',
  'audio/mpeg': 'mp3',
}

export async function goodsIn(response: Response, url: string): Promise<Goods> {
  const contentType = response.headers.get('Content-Type') ?? ''
  const disposition = response.headers.get('Content-Disposition') ?? ''
  const type = contentType.replace(/;.*/, '').trim().toLowerCase()
  const blob = await response.blob()
  const isAttachment = /^\s*attachment/i.test(disposition)
  return {
    preview: isAttachment ? undefined : await previewOf(blob, type, contentType),
    fileName: fileNameIn(disposition) ?? fileNameFor(url, type),
    // With its own type, HTML that is opened from this link would be a page of the seller's origin.
    fileUrl: URL.createObjectURL(new Blob([blob], { type: 'application/octet-stream' })),
  }
}

async function previewOf(blob: Blob, type: string, contentType: string) {
  const [kind] = type.split('/')
  if (kind === 'image') {
    // An SVG at a `blob:` URL, opened in a tab of its own, would be a page of the seller's origin.
    const src = type.endsWith('+xml')
      ? `data:image/svg+xml;base64,${toBase64(new Uint8Array(await blob.arrayBuffer()))}`
      : URL.createObjectURL(blob)
    return element('img', { src, alt: 'Your purchase' })
  }
  if (kind === 'audio' || kind === 'video') {
    return element(kind, { src: URL.createObjectURL(blob), controls: true })
  }
  const isJson = /[/+]json$/.test(type)
  if (blob.size > MAX_SHOWN_BYTES || !(isJson || kind === 'text')) return undefined
  const text = decoderFor(contentType).decode(await blob.arrayBuffer())
  if (type === 'text/html') return frameOf(text)
  return element('pre', { tabIndex: 0 }, isJson ? indented(text) : text)
}

function decoderFor(contentType: string): TextDecoder {
  try {
    return new TextDecoder(/charset="?([\w-]+)/i.exec(contentType)?.[1])
  } catch {
    return new TextDecoder()
  }
}

/** Indents JSON, unless writing it again would change it, as it would a very large number. */
function indented(json: string): string {
  try {
    const value = JSON.parse(json)
    return JSON.stringify(value) === json.trim() ? JSON.stringify(value, null, 2) : json
  } catch {
    return json
  }
}

/** Shows HTML in a sandbox that allows no scripts and no forms. */
function frameOf(html: string): HTMLIFrameElement {
  const frame = element('iframe', { title: 'Your purchase' })
  frame.sandbox.add('allow-same-origin', 'allow-top-navigation-by-user-activation')
  frame.srcdoc = html
  frame.onload = () => {
    const { contentDocument: inner, contentWindow } = frame
    if (!inner) return
    // The frame inherits the page's policy, which blocks inline styles but not those set by script.
    const { CSSStyleSheet } = contentWindow as unknown as typeof globalThis
    inner.adoptedStyleSheets = [...inner.querySelectorAll('style')].map((style) => {
      const sheet = new CSSStyleSheet({ media: style.media })
      sheet.replaceSync(style.textContent)
      return sheet
    })
    for (const styled of inner.querySelectorAll<HTMLElement>('[style]')) {
      styled.style.cssText = styled.getAttribute('style') ?? ''
    }
    for (const link of [...inner.links]) {
      const href = link.getAttribute('href') ?? ''
      if (href.startsWith('#')) link.href = `about:srcdoc${href}`
      else if (/^(https?|mailto):$/.test(link.protocol)) link.target = '_top'
      else link.removeAttribute('href')
    }
  }
  return frame
}

function fileNameIn(disposition: string): string | undefined {
  const encoded = /filename\*=utf-8''([^;\s]+)/i.exec(disposition)?.[1]
  const [, quoted, bare] = /filename=(?:"([^"]+)"|([^;\s"]+))/i.exec(disposition) ?? []
  return encoded ? decoded(encoded) : (quoted ?? bare)
}

function fileNameFor(url: string, type: string): string {
  const name = decoded(new URL(url).pathname.split('/').findLast(Boolean) ?? 'purchase')
  const extension = EXTENSIONS[type] ?? /[/+]([a-z\d]{2,4})$/.exec(type)?.[1]
  return name.includes('.') || !extension ? name : `${name}.${extension}`
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
