/** The other side's text, cut short and without the characters that could control a terminal. */
export const printable = (text: unknown) => cleaned(text, 200)

/** Like `printable`, for a message or an instruction, which may be longer. */
export const printableMessage = (text: unknown) => cleaned(text, 2000)

const cleaned = (text: unknown, maxLength: number) =>
  typeof text === 'string' ? text.slice(0, maxLength).replace(/[\p{C}\p{Zl}\p{Zp}]/gu, ' ') : '?'
