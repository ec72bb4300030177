// Countries and their currencies. `Intl` has their names, but neither their three-letter codes nor
// which currency each one uses.

/** ISO 3166-1's two codes, and the ISO 4217 currency that banks there mostly pay out in. */
const TABLE = `
AD:AND:EUR AE:ARE:AED AF:AFG:AFN AG:ATG:XCD AI:AIA:XCD AL:ALB:ALL AM:ARM:AMD AO:AGO:AOA AR:ARG:ARS
AS:ASM:USD AT:AUT:EUR AU:AUS:AUD AW:ABW:AWG AX:ALA:EUR AZ:AZE:AZN BA:BIH:BAM BB:BRB:BBD BD:BGD:BDT
BE:BEL:EUR BF:BFA:XOF BG:BGR:EUR BH:BHR:BHD BI:BDI:BIF BJ:BEN:XOF BL:BLM:EUR BM:BMU:BMD BN:BRN:BND
BO:BOL:BOB BQ:BES:USD BR:BRA:BRL BS:BHS:BSD BT:BTN:BTN BV:BVT:NOK BW:BWA:BWP BY:BLR:BYN BZ:BLZ:BZD
CA:CAN:CAD CC:CCK:AUD CD:COD:CDF CF:CAF:XAF CG:COG:XAF CH:CHE:CHF CI:CIV:XOF CK:COK:NZD CL:CHL:CLP
CM:CMR:XAF CN:CHN:CNY CO:COL:COP CR:CRI:CRC CU:CUB:CUP CV:CPV:CVE CW:CUW:XCG CX:CXR:AUD CY:CYP:EUR
CZ:CZE:CZK DE:DEU:EUR DJ:DJI:DJF DK:DNK:DKK DM:DMA:XCD DO:DOM:DOP DZ:DZA:DZD EC:ECU:USD EE:EST:EUR
EG:EGY:EGP EH:ESH:MAD ER:ERI:ERN ES:ESP:EUR ET:ETH:ETB FI:FIN:EUR FJ:FJI:FJD FK:FLK:FKP FM:FSM:USD
FO:FRO:DKK FR:FRA:EUR GA:GAB:XAF GB:GBR:GBP GD:GRD:XCD GE:GEO:GEL GF:GUF:EUR GG:GGY:GBP GH:GHA:GHS
GI:GIB:GIP GL:GRL:DKK GM:GMB:GMD GN:GIN:GNF GP:GLP:EUR GQ:GNQ:XAF GR:GRC:EUR GS:SGS:GBP GT:GTM:GTQ
GU:GUM:USD GW:GNB:XOF GY:GUY:GYD HK:HKG:HKD HM:HMD:AUD HN:HND:HNL HR:HRV:EUR HT:HTI:HTG HU:HUN:HUF
ID:IDN:IDR IE:IRL:EUR IL:ISR:ILS IM:IMN:GBP IN:IND:INR IO:IOT:USD IQ:IRQ:IQD IR:IRN:IRR IS:ISL:ISK
IT:ITA:EUR JE:JEY:GBP JM:JAM:JMD JO:JOR:JOD JP:JPN:JPY KE:KEN:KES KG:KGZ:KGS KH:KHM:KHR KI:KIR:AUD
KM:COM:KMF KN:KNA:XCD KP:PRK:KPW KR:KOR:KRW KW:KWT:KWD KY:CYM:KYD KZ:KAZ:KZT LA:LAO:LAK LB:LBN:LBP
LC:LCA:XCD LI:LIE:CHF LK:LKA:LKR LR:LBR:LRD LS:LSO:LSL LT:LTU:EUR LU:LUX:EUR LV:LVA:EUR LY:LBY:LYD
MA:MAR:MAD MC:MCO:EUR MD:MDA:MDL ME:MNE:EUR MF:MAF:EUR MG:MDG:MGA MH:MHL:USD MK:MKD:MKD ML:MLI:XOF
MM:MMR:MMK MN:MNG:MNT MO:MAC:MOP MP:MNP:USD MQ:MTQ:EUR MR:MRT:MRU MS:MSR:XCD MT:MLT:EUR MU:MUS:MUR
MV:MDV:MVR MW:MWI:MWK MX:MEX:MXN MY:MYS:MYR MZ:MOZ:MZN NA:NAM:NAD NC:NCL:XPF NE:NER:XOF NF:NFK:AUD
NG:NGA:NGN NI:NIC:NIO NL:NLD:EUR NO:NOR:NOK NP:NPL:NPR NR:NRU:AUD NU:NIU:NZD NZ:NZL:NZD OM:OMN:OMR
PA:PAN:USD PE:PER:PEN PF:PYF:XPF PG:PNG:PGK PH:PHL:PHP PK:PAK:PKR PL:POL:PLN PM:SPM:EUR PN:PCN:NZD
PR:PRI:USD PS:PSE:ILS PT:PRT:EUR PW:PLW:USD PY:PRY:PYG QA:QAT:QAR RE:REU:EUR RO:ROU:RON RS:SRB:RSD
RU:RUS:RUB RW:RWA:RWF SA:SAU:SAR SB:SLB:SBD SC:SYC:SCR SD:SDN:SDG SE:SWE:SEK SG:SGP:SGD SH:SHN:SHP
SI:SVN:EUR SJ:SJM:NOK SK:SVK:EUR SL:SLE:SLE SM:SMR:EUR SN:SEN:XOF SO:SOM:SOS SR:SUR:SRD SS:SSD:SSP
ST:STP:STN SV:SLV:USD SX:SXM:XCG SY:SYR:SYP SZ:SWZ:SZL TC:TCA:USD TD:TCD:XAF TF:ATF:EUR TG:TGO:XOF
TH:THA:THB TJ:TJK:TJS TK:TKL:NZD TL:TLS:USD TM:TKM:TMT TN:TUN:TND TO:TON:TOP TR:TUR:TRY TT:TTO:TTD
TV:TUV:AUD TW:TWN:TWD TZ:TZA:TZS UA:UKR:UAH UG:UGA:UGX UM:UMI:USD US:USA:USD UY:URY:UYU UZ:UZB:UZS
VA:VAT:EUR VC:VCT:XCD VE:VEN:VES VG:VGB:USD VI:VIR:USD VN:VNM:VND VU:VUT:VUV WF:WLF:XPF WS:WSM:WST
XK:XKX:EUR YE:YEM:YER YT:MYT:EUR ZA:ZAF:ZAR ZM:ZMB:ZMW ZW:ZWE:ZWG`

const ROWS = TABLE.trim()
  .split(/\s/)
  .map((row) => ({ code: row.slice(0, 2), long: row.slice(3, 6), currency: row.slice(7) }))
const BY_CODE = new Map(ROWS.flatMap((row) => [row.code, row.long].map((code) => [code, row])))

export const COUNTRIES = ROWS.map(({ code }) => code)

/** The two-letter code for `MX`, `mex` or a subdivision such as `US-CA`. */
export const countryCode = (text: string): string | undefined =>
  BY_CODE.get(
    text
      .trim()
      .toUpperCase()
      .replace(/^(..)-\w{1,3}$/, '$1'),
  )?.code

export const currencyIn = (country: string): string | undefined => BY_CODE.get(country)?.currency

export const isCurrency = (code: string) => ROWS.some(({ currency }) => currency === code)

/**
 * Where to assume that a currency is served: in the country whose code it begins with, and for a
 * shared one such as the euro, in all that use it.
 */
export function homeCountriesOf(currency: string): string[] {
  const users = ROWS.filter((row) => row.currency === currency).map(({ code }) => code)
  const issuer = currency.slice(0, 2)
  return users.includes(issuer) ? [issuer] : users
}

let names: Intl.DisplayNames | undefined

/** The English name of a country, from its two-letter code. */
export function countryName(code: string): string {
  names ??= new Intl.DisplayNames('en', { type: 'region' })
  return names.of(code) ?? code
}

/**
 * A country's code as an anchor's list writes it. SEP-38 once had three-letter codes, and an anchor
 * that lists those refuses two letters. A subdivision is never chosen, since the user's is unknown.
 */
export const spellingIn = (listed: string[] | undefined, country: string): string =>
  listed?.find((code) => code.length <= 3 && countryCode(code) === country) ?? country
