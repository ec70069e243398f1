//! Files as people save them.

use effc_ir::check::{NoFiles, Options, check, check_text};
use effc_ir::diagnostic::{Diagnostic, Kind};
use effc_ir::typed::{ExprKind, Literal};

const CLEAN: &str = "// é\nfn main() -> Str {\n  \"naïve\n😀\"\n}\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_to_save_a_file_means_the_same() {
    let (marked, windows) = (format!("\u{feff}{CLEAN}"), CLEAN.replace('\n', "\r\n"));
    let variants = [
        CLEAN.into(),
        marked.clone().into_bytes(),
        windows.clone().into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace("  ", "\t").into_bytes(),
        CLEAN.trim_end().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
    ];
    for (index, bytes) in variants.iter().enumerate() {
        let program = check("my file.eir", bytes, &mut NoFiles, Options::default()).unwrap();
        let body = &program.functions[program.main.unwrap()].body;
        assert!(
            matches!(&body.kind, ExprKind::Literal(Literal::Str(text)) if &**text == "naïve\n😀"),
            "variant {index}"
        );
        assert_eq!(program.sources.line_and_column(body.span).0, 3, "variant {index}");
    }
}

#[test]
fn bytes_that_are_no_text_name_the_cause() {
    let cases: [(&[u8], &str); 7] = [
        (b"\x7fELF\x02\x01\x01\0\0\0", "binary data"),
        (b"fn main() {}\n\0", "NUL byte"),
        (b"\x89PNG\r\n\x1a\n", "binary data"),
        (b"fn main() -> Str { \"caf\xe9\" }", "0xE9"),
        (b"\xff\xfe\0\0f\0\0\0", "UTF-32"),
        (b"\xff\xfef\0n", "broken character"),
        (b"\xff\xfe\x01\xd8f\0", "broken character"),
    ];
    for (bytes, cause) in cases {
        let found = check("main.eir", bytes, &mut NoFiles, Options::default()).unwrap_err();
        assert!(matches!(&found.errors[..], [error] if error.kind == Kind::Encoding), "{found}");
        assert!(found.to_string().contains(cause), "{found}");
    }
}

#[test]
fn an_empty_file_has_no_main() {
    for text in ["", " \n", "\u{feff}"] {
        let program = check_text(text).unwrap();
        assert_eq!(program.main, None);
        assert!(Diagnostic::no_main(&program.sources).render(&program.sources, false).contains("is empty"));
    }
}
