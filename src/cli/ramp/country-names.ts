import { countriesIn } from '../../ramp/catalogue/directory/values.ts'

/** The code of the country that `text` names, as in a directory. Any other text stays as it is. */
export function codeIfCountry(text: string): string {
  try {
    const [code, another] = countriesIn(text)
    return code && !another ? code : text
  } catch {
    return text
  }
}
