//! Turns a file in any encoding into lines of UTF-8.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write},
};

use encoding_rs::{
    DecoderResult, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250,
    WINDOWS_1251, WINDOWS_1252,
};

use crate::import::error::{Error, Result};

/// Far above any row that the server accepts.
pub const LONGEST_ROW: usize = 1 << 20;

pub fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let label = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or("no such encoding")
}

/// A private copy of the input, so that every pass sees the same rows, even from a pipe.
pub struct Text {
    copy: File,
    pub line_count: u64,
    /// The first one that is longer than a row may be. Such a text cannot be read by lines.
    pub overlong_line: Option<u64>,
    /// What the user should know, if the encoding is a guess.
    pub note: Option<String>,
}

impl Text {
    /// The text that `write` writes.
    pub fn compose(write: impl FnOnce(&mut dyn Write) -> Result) -> Result<Self> {
        let mut out = BufWriter::new(tempfile::tempfile()?);
        write(&mut out)?;
        let mut text = Self {
            copy: out.into_inner().map_err(io::Error::from)?,
            line_count: 0,
            overlong_line: None,
            note: None,
        };
        text.line_count = text
            .bytes()?
            .split(b'\n')
            .try_fold(0, |count, line| line.map(|_| count + 1))?;
        Ok(text)
    }

    pub fn decode(mut input: File, chosen: Option<&'static Encoding>) -> Result<Self> {
        let mut start = Vec::new();
        (&input).take(4).read_to_end(&mut start)?;
        if let Some(encoding) = marked(&start)?.or(chosen) {
            return Ok(Self::copy(&mut input, encoding, |_, _| Ok(()))??);
        }
        let mut ascii = true;
        let as_utf8 = Self::copy(&mut input, UTF_8, |_, line| {
            ascii &= line.is_ascii();
            Ok(())
        })?;
        match as_utf8 {
            Err(_) if ascii => Self::copy_western(&mut input),
            outcome => Ok(outcome?),
        }
    }

    /// Nothing marks a code page. The commonest one is taken only if all of the text reads well in it.
    fn copy_western(input: &mut File) -> Result<Self> {
        let mut sample = None;
        let mut text = Self::copy(input, WINDOWS_1252, |number, line| {
            for word in line
                .split([',', ';', '\t', '"'])
                .filter(|word| !word.is_ascii())
            {
                if is_misread_utf8(word) {
                    return Err(Error::input(format_args!(
                        "line {number}: the file mixes UTF-8 with another encoding; retype the odd characters, or pass --encoding"
                    )));
                }
                if !looks_western(word) {
                    return Err(unknown_code_page(number, word));
                }
                sample.get_or_insert_with(|| format!("line {number} has {word:?}"));
            }
            Ok(())
        })??;
        text.note = Some(format!(
            "the file is not UTF-8 and is read as windows-1252, in which {}; if that is wrong, pass --encoding",
            sample.unwrap_or_default()
        ));
        Ok(text)
    }

    fn copy(
        input: &mut File,
        encoding: &'static Encoding,
        mut inspect: impl FnMut(u64, &str) -> Result,
    ) -> Result<Result<Self, Malformed>> {
        input.rewind()?;
        let mut out = BufWriter::new(tempfile::tempfile()?);
        let mut decoder = encoding.new_decoder_with_bom_removal();
        let mut input = BufReader::new(input);
        let mut decoded = String::with_capacity(1 << 15);
        let (mut line, mut line_count, mut after_return) = (String::new(), 0, false);
        let mut overlong_line = None;
        loop {
            let bytes = input.fill_buf()?;
            let last = bytes.is_empty();
            decoded.clear();
            let (result, read) =
                decoder.decode_to_string_without_replacement(bytes, &mut decoded, last);
            input.consume(read);
            for c in decoded.chars() {
                match c {
                    '\n' if after_return => {}
                    '\n' | '\r' => {
                        line_count += 1;
                        inspect(line_count, &line)?;
                        writeln!(out, "{line}")?;
                        line.clear();
                    }
                    c => line.push(c),
                }
                after_return = c == '\r';
            }
            let number = line_count + 1;
            if line.len() > LONGEST_ROW {
                overlong_line.get_or_insert(number);
                inspect(number, &line)?;
                out.write_all(line.as_bytes())?;
                line.clear();
            }
            if let DecoderResult::Malformed(..) = result {
                let character = line.chars().count() + 1;
                return Ok(Err(Malformed {
                    encoding,
                    line: number,
                    character,
                }));
            }
            if last {
                inspect(number, &line)?;
                out.write_all(line.as_bytes())?;
                let copy = out.into_inner().map_err(io::Error::from)?;
                return Ok(Ok(Self {
                    copy,
                    line_count: line_count + u64::from(!line.is_empty()),
                    overlong_line,
                    note: None,
                }));
            }
        }
    }

    pub fn bytes(&self) -> io::Result<BufReader<&File>> {
        (&self.copy).rewind()?;
        Ok(BufReader::new(&self.copy))
    }

    pub fn lines(&self) -> io::Result<Lines<'_>> {
        let reader = self.bytes()?;
        Ok(Lines { reader, number: 0 })
    }
}

pub struct Lines<'a> {
    reader: BufReader<&'a File>,
    /// That of the line read last, from 1.
    pub number: u64,
}

impl Lines<'_> {
    /// The next line, with its `\n` if it has one.
    pub fn read(&mut self) -> io::Result<Option<String>> {
        let mut line = String::new();
        self.number += 1;
        self.reader.read_line(&mut line)?;
        Ok(Some(line).filter(|line| !line.is_empty()))
    }
}

struct Malformed {
    encoding: &'static Encoding,
    line: u64,
    character: usize,
}

impl From<Malformed> for Error {
    fn from(
        Malformed {
            encoding,
            line,
            character,
        }: Malformed,
    ) -> Self {
        Self::input(format_args!(
            "line {line}, character {character}: this is not {} like the text before it; retype it, or pass --encoding",
            encoding.name()
        ))
    }
}

/// The encoding that the first four bytes give away.
fn marked(start: &[u8]) -> Result<Option<&'static Encoding>> {
    let what = match start {
        b"\xd0\xcf\x11\xe0" => "an .xls workbook, or one with a password",
        [0x1f, 0x8b, ..] | b"\x28\xb5\x2f\xfd" | b"\xfd7zX" => "compressed, and not just with gzip",
        b"PAR1" => "Parquet",
        b"\xff\xfe\0\0" | b"\0\0\xfe\xff" => "UTF-32",
        [1..=255, 0, 1..=255, 0] => return Ok(Some(UTF_16LE)),
        [0, 1..=255, 0, 1..=255] => return Ok(Some(UTF_16BE)),
        _ => return Ok(Encoding::for_bom(start).map(|(encoding, _)| encoding)),
    };
    Err(Error::input(format_args!(
        "the file is {what}: save it as CSV in UTF-8"
    )))
}

/// Whether windows-1252 made this text of a Latin letter or a sign in UTF-8.
fn is_misread_utf8(text: &str) -> bool {
    let (bytes, ..) = WINDOWS_1252.encode(text);
    let mut pieces = bytes.split(u8::is_ascii);
    pieces.any(|piece| matches!(piece, [0xc2..=0xc5 | 0xe2, ..]) && str::from_utf8(piece).is_ok())
}

/// Whether accents and signs stand where Western European text has them. Other scripts
/// come out of windows-1252 as runs of accented letters and as signs within words.
fn looks_western(text: &str) -> bool {
    let accented = |c: char| {
        c.to_lowercase()
            .all(|c| "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ".contains(c))
    };
    let mut words = text.split(|c: char| {
        (c.is_ascii() && !c.is_ascii_alphabetic()) || "\u{a0}‘’‚“”„«»–—…•´°ºª®©™€¿¡µ²".contains(c)
    });
    words.all(|word| {
        let letters: Vec<_> = word.chars().collect();
        match letters.as_slice() {
            [c] => c.is_ascii() || accented(*c) || "£¥¢§×±·¼½¾".contains(*c),
            _ => {
                (word.is_empty() || letters.iter().any(char::is_ascii))
                    && letters.iter().all(|&c| c.is_ascii() || accented(c))
                    && letters.windows(3).all(|run| run.iter().any(char::is_ascii))
            }
        }
    })
}

/// Shows a text that was read as windows-1252 in other code pages, for the user to recognise.
fn unknown_code_page(line: u64, text: &str) -> Error {
    let (bytes, ..) = WINDOWS_1252.encode(text);
    let reading = |encoding: &'static Encoding| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes)?;
        let start: String = text.chars().take(24).collect();
        Some(format!(
            "{} ({start:?})",
            encoding.name().to_ascii_lowercase()
        ))
    };
    let candidates = [
        WINDOWS_1252,
        WINDOWS_1250,
        WINDOWS_1251,
        GBK,
        SHIFT_JIS,
        EUC_KR,
    ];
    let readings: Vec<_> = candidates.into_iter().filter_map(reading).collect();
    Error::input(format_args!(
        "line {line}: the file is not UTF-8, and its code page is unclear; pass --encoding, such as {}",
        readings.join(" or ")
    ))
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn open(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<Text> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();
        file.rewind().unwrap();
        Text::decode(file, encoding)
    }

    fn decode(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<String, String> {
        let text = open(bytes, encoding).map_err(|error| error.to_string())?;
        Ok(io::read_to_string(text.lines().unwrap().reader).unwrap())
    }

    #[test]
    fn marks_and_line_ends_do_not_change_the_text() {
        let saved = "id\r\nCafé “Größe” 5 €\rx\n".repeat(2000);
        let marked = format!("\u{feff}{saved}");
        let little = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let files: [Vec<u8>; 5] = [
            marked.clone().into(),
            little(&marked),
            little(&saved),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            WINDOWS_1252.encode(&saved).0.into(),
        ];
        for bytes in files {
            assert_eq!(
                decode(&bytes, None),
                Ok("id\nCafé “Größe” 5 €\nx\n".repeat(2000))
            );
        }
    }

    #[test]
    fn other_code_pages_are_offered_and_not_guessed() {
        for (encoding, word) in [
            (WINDOWS_1251, "Привет"),
            (WINDOWS_1250, "Łódź"),
            (GBK, "北京"),
            (SHIFT_JIS, "テスト"),
            (EUC_KR, "서울"),
        ] {
            let text = format!("id\nx,{word}\n");
            let bytes = encoding.encode(&text).0;
            let message = decode(&bytes, None).unwrap_err();
            assert!(
                message.starts_with("line 2") && message.contains(word),
                "{message}"
            );
            assert_eq!(decode(&bytes, Some(encoding)).as_ref(), Ok(&text));
        }
    }

    #[test]
    fn mixed_encodings_are_refused() {
        let late = decode(b"Caf\xc3\xa9\nCaf\xe9\n", None).unwrap_err();
        assert!(late.starts_with("line 2, character 4"), "{late}");
        let early = decode(b"Caf\xe9\nCaf\xc3\xa9\n", None).unwrap_err();
        assert!(early.starts_with("line 2: the file mixes"), "{early}");
        assert!(decode(b"Caf\xe9\n\xc3\xa0\n", None).is_err());
    }
}
