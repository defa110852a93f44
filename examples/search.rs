//! Prints what `rg -n --sort path PATTERN PATH` prints.

use std::io::{BufWriter, Write, stdout};
use std::{env, error::Error, os::unix::ffi::OsStrExt, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = env::args().skip(1).collect();
    let [pattern, path] = &args[..] else { return Err("usage: search PATTERN PATH".into()) };
    let mut out = BufWriter::new(stdout().lock());
    let is_folder = Path::new(path).is_dir();
    for found in karp::Search::builder().pattern(pattern).path(path).build()?.run() {
        match found {
            Ok(line) => {
                let name = [line.path().as_os_str().as_bytes(), b":"].concat();
                out.write_all(if is_folder { &name } else { b"" })?;
                write!(out, "{}:", line.line_number())?;
                out.write_all(&[line.text(), b"\n"].concat())?;
            }
            Err(error) if error.kind() != karp::ErrorKind::Binary => eprintln!("{error}"),
            Err(binary) if is_folder => writeln!(out, "{binary}")?,
            Err(binary) => writeln!(out, "{}", binary.reason())?,
        }
    }
    Ok(out.flush()?)
}
