//! Collation ids: their names and, what matters for reading, their code pages.

use crate::CodePage;
use std::fmt;

const LOCALE: u32 = 0x7f;
const UTF8: u32 = 0x80;
const SUPPLEMENTARY: u32 = 0x100;
const IGNORES_VARIATION: u32 = 0x200;
const BINARY2: u32 = 0x800;
const IGNORES_CASE: u32 = 0x1000;
const IGNORES_ACCENTS: u32 = 0x2000;
const IGNORES_KANA: u32 = 0x4000;
const IGNORES_WIDTH: u32 = 0x8000;
const BINARY: u32 = 0x10000;
const VERSION_SHIFT: u32 = 17;
const SORT_ORDER_SHIFT: u32 = 24;

/// Windows collations by code page, as `locale number=name`. Page 0 holds those that are for Unicode types only.
const LOCALES: [(u16, &str); 15] = [
    (874, "25=Thai"),
    (932, "16=Japanese 43=Japanese_Unicode 48=Japanese 72=Japanese_XJIS 73=Japanese_Bushu_Kakusu"),
    (
        936,
        "36=Chinese_PRC 46=Chinese_PRC_Stroke 49=Chinese_PRC 50=Chinese_PRC_Stroke 67=Chinese_Simplified_Pinyin \
           68=Chinese_Simplified_Stroke_Order",
    ),
    (949, "17=Korean_Wansung 64=Korean"),
    (
        950,
        "3=Chinese_Taiwan_Stroke 47=Chinese_Taiwan_Bopomofo 51=Chinese_Taiwan_Bopomofo 52=Chinese_Taiwan_Stroke \
           62=Chinese_Hong_Kong_Stroke 65=Chinese_Traditional_Stroke_Count 66=Chinese_Traditional_Bopomofo \
           69=Chinese_Traditional_Pinyin 70=Chinese_Traditional_Stroke_Order",
    ),
    (
        1250,
        "4=Czech 13=Hungarian 19=Polish 20=Romanian 22=Croatian 23=Slovak 24=Albanian 28=Slovenian \
            42=Hungarian_Technical 76=Serbian_Latin 78=Bosnian_Latin 88=Turkmen",
    ),
    (
        1251,
        "6=Yakut 21=Cyrillic_General 27=Ukrainian 55=Kazakh 57=Tatar 58=Macedonian_FYROM 77=Serbian_Cyrillic \
            79=Bosnian_Cyrillic 84=Bashkir 100=Azeri_Cyrillic",
    ),
    (
        1252,
        "5=Danish_Norwegian 8=Latin1_General 9=Traditional_Spanish 10=Finnish_Swedish 11=French 14=Icelandic \
            15=Corsican 38=Breton 40=Modern_Spanish 41=German_PhoneBook 45=Georgian_Modern_Sort 63=Mohawk \
            71=Danish_Greenlandic 74=Norwegian 75=Romansh 82=Mapudungan 83=Upper_Sorbian 86=Sami_Norway \
            87=Sami_Sweden_Finland 93=Welsh 96=Frisian 97=Tamazight",
    ),
    (1253, "7=Greek"),
    (1254, "26=Turkish 56=Uzbek_Latin 99=Azeri_Latin"),
    (1255, "12=Hebrew"),
    (1256, "1=Arabic 2=Dari 37=Uighur 80=Urdu 81=Persian"),
    (1257, "29=Estonian 30=Latvian 31=Lithuanian"),
    (1258, "32=Vietnamese"),
    (
        0,
        "18=Maori 53=Indic_General 59=Syriac 60=Divehi 85=Maltese 89=Bengali 90=Assamese 91=Pashto 92=Tibetan \
         94=Khmer 95=Lao 98=Nepali",
    ),
];

/// SQL collations by code page, as `first-last sort order=rules`.
const SORT_ORDERS: [(u16, &str); 10] = [
    (437, "30-32=Latin1_General 33-33=Latin1_General_Pref 34-34=Latin1_General"),
    (
        850,
        "40-42=Latin1_General 43-43=Latin1_General_Pref 44-44=Latin1_General 49-49=1xCompat 55-55=AltDiction \
           56-56=AltDiction_Pref 57-57=AltDiction 58-58=Scandinavian_Pref 59-60=Scandinavian 61-61=AltDiction",
    ),
    (
        1250,
        "80-82=Latin1_General 83-84=Czech 85-86=Hungarian 87-88=Polish 89-90=Romanian 91-92=Croatian \
            93-94=Slovak 95-96=Slovenian",
    ),
    (1251, "104-106=Latin1_General 107-108=Ukrainian"),
    (
        1252,
        "50-52=Latin1_General 53-53=Latin1_General_Pref 54-54=Latin1_General 71-75=Latin1_General \
            183-183=Danish_Pref 184-184=SwedishPhone_Pref 185-185=SwedishStd_Pref 186-186=Icelandic_Pref \
            210-210=EBCDIC037 211-211=EBCDIC273 212-212=EBCDIC277 213-213=EBCDIC278 214-214=EBCDIC280 \
            215-215=EBCDIC284 216-216=EBCDIC285 217-217=EBCDIC297 218-218=EBCDIC277_2 219-219=EBCDIC1141",
    ),
    (1253, "112-114=Latin1_General 120-120=MixDiction 121-121=AltDiction 122-122=AltDiction2 124-124=Latin1_General"),
    (1254, "128-130=Latin1_General"),
    (1255, "136-138=Latin1_General"),
    (1256, "144-146=Latin1_General"),
    (1257, "152-154=Latin1_General 155-156=Estonian 157-158=Latvian 159-160=Lithuanian"),
];

/// Each number of a table above, with its name and code page.
fn entries(table: &'static [(u16, &'static str)]) -> impl Iterator<Item = (u32, &'static str, u16)> {
    table.iter().flat_map(|&(code_page, list)| {
        list.split_whitespace().filter_map(|entry| entry.split_once('=')).flat_map(move |(numbers, name)| {
            let (first, last) = numbers.split_once('-').unwrap_or((numbers, numbers));
            (first.parse().unwrap_or(1)..=last.parse().unwrap_or(0)).map(move |number| (number, name, code_page))
        })
    })
}

/// A collation id as the catalog stores it; 0 is none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Collation(pub u32);

impl Collation {
    /// `SQL_Latin1_General_CP1_CI_AS`, the installer's default for English.
    pub const DEFAULT: Self = Self(0x3400_d008);

    fn is_sql(self) -> bool {
        self.0 >> SORT_ORDER_SHIFT != 0
    }

    /// A collation that stores text in this code page, and ignores case. `None` if there is none.
    pub fn with_code_page(code_page: CodePage) -> Option<Self> {
        let rules = IGNORES_CASE | IGNORES_KANA | IGNORES_WIDTH;
        match code_page.number() {
            0 => None,
            1252 => Some(Self::DEFAULT),
            _ if code_page == CodePage::UTF8 => Some(Self(Self::DEFAULT.0 & LOCALE | UTF8 | rules)),
            number => {
                let windows = entries(&LOCALES).find(|entry| entry.2 == number).map(|entry| entry.0);
                let sql =
                    || entries(&SORT_ORDERS).find(|entry| entry.2 == number).map(|entry| entry.0 << SORT_ORDER_SHIFT);
                windows.or_else(sql).map(|id| Self(id | rules))
            }
        }
    }

    fn entry(self) -> Option<(u32, &'static str, u16)> {
        match self.is_sql() {
            true => entries(&SORT_ORDERS).find(|entry| entry.0 == self.0 >> SORT_ORDER_SHIFT),
            false => entries(&LOCALES).find(|entry| entry.0 == self.0 & LOCALE),
        }
    }

    /// Whether `a` and `A` compare as equal.
    pub fn ignores_case(self) -> bool {
        self.0 & IGNORES_CASE != 0
    }

    /// Whether `e` and `é` compare as equal.
    pub fn ignores_accents(self) -> bool {
        self.0 & IGNORES_ACCENTS != 0
    }

    /// Rules for comparing that ignore accents, and letter case if `ignores_case`.
    pub fn without_accents(ignores_case: bool) -> Self {
        Self(Self::DEFAULT.0 & !IGNORES_CASE | IGNORES_ACCENTS | if ignores_case { IGNORES_CASE } else { 0 })
    }

    pub(crate) fn is_binary(self) -> bool {
        self.0 & (BINARY | BINARY2) != 0
    }

    /// The code page of its `char` and `varchar` values.
    pub fn code_page(self) -> CodePage {
        match self.0 {
            // Nearly every column has this one, and a catalog has thousands.
            _ if self == Self::DEFAULT => CodePage::new(1252),
            0 => CodePage::new(0),
            id if !self.is_sql() && id & UTF8 != 0 => CodePage::UTF8,
            _ => CodePage::new(self.entry().map_or(0, |entry| entry.2)),
        }
    }

    /// A collation with this name's locale and code page, and its rules for case and accents.
    pub fn from_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase() + "_";
        let rules: u32 = [("_ci_", IGNORES_CASE), ("_ai_", IGNORES_ACCENTS)]
            .iter()
            .filter(|rule| name.contains(rule.0))
            .map(|rule| rule.1)
            .sum();
        let starts_with = |prefix: String| name.starts_with(&prefix.to_ascii_lowercase());
        if name.starts_with("sql_") {
            let found =
                entries(&SORT_ORDERS).find(|&(_, rules, page)| starts_with(format!("{}_", sql_stem(rules, page))));
            return found.map(|entry| Self(entry.0 << SORT_ORDER_SHIFT | rules));
        }
        let candidates = entries(&LOCALES).filter(|entry| starts_with(format!("{}_", entry.1)));
        let (locale, ..) = candidates.max_by_key(|entry| entry.1.len())?;
        Some(Self(locale | rules | if name.ends_with("_utf8_") { UTF8 } else { 0 }))
    }
}

fn sql_stem(rules: &str, code_page: u16) -> String {
    format!("SQL_{rules}_CP{}", if code_page == 1252 { 1 } else { code_page })
}

impl fmt::Display for Collation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((_, name, code_page)) = self.entry() else { return write!(f, "collation_{:#x}", self.0) };
        let has = |flag| self.0 & flag != 0;
        let version = self.0 >> VERSION_SHIFT & 7;
        match self.is_sql() {
            true => f.write_str(&sql_stem(name, code_page))?,
            false => write!(f, "{name}{}", ["", "_90", "_100", "_140"].get(version as usize).unwrap_or(&""))?,
        }
        let compares = !has(BINARY | BINARY2);
        let suffixes = [
            ("_BIN", has(BINARY)),
            ("_BIN2", has(BINARY2)),
            (if has(IGNORES_CASE) { "_CI" } else { "_CS" }, compares),
            (if has(IGNORES_ACCENTS) { "_AI" } else { "_AS" }, compares),
            ("_KS", compares && !has(IGNORES_KANA)),
            ("_WS", compares && !has(IGNORES_WIDTH)),
            ("_SC", compares && version < 3 && has(SUPPLEMENTARY)),
            ("_VSS", compares && version == 3 && !has(IGNORES_VARIATION)),
            ("_UTF8", !self.is_sql() && has(UTF8)),
        ];
        suffixes.iter().filter(|suffix| suffix.1).try_for_each(|suffix| f.write_str(suffix.0))
    }
}
