//! Any text gives rows or a problem with its line, and a cell that is written out comes back whole.

use userinfo_proxy::internals::config::spreadsheet::read;

pub fn check(input: &[u8]) {
    let text = String::from_utf8_lossy(input).replace('\r', "\n");
    match read(&text, [None, None]) {
        Ok(sheet) => assert!(sheet.pairs.iter().flatten().all(|cell| !cell.is_empty())),
        Err(problem) => assert!((1..=text.split('\n').count()).contains(&problem.line)),
    }
    let cell = format!("a{text}z");
    let file = format!("sep=;\ngroup;role\nops;\"{}\"\n", cell.replace('"', "\"\""));
    assert_eq!(
        read(&file, [None, None]).unwrap().pairs,
        [["ops".to_owned(), cell]]
    );
}
