/** The bundle of `browser/main.ts`. `npx tsup` writes it, through `scripts/page-script.ts`. */
export const PAGE_SCRIPT: string
