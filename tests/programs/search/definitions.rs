//! `--def`, `--outline`, and the functions around matches.

use bstr::ByteSlice;
use serde_json::Value;

use crate::support::world::World;

/// In `source`, each line with `DEF kind name` in a comment defines that name, and no other line
/// defines any of those names.
#[track_caller]
fn check(file: &str, source: &str) {
    let world = World::with(&[(file, source)]);
    let marks = source.lines().zip(1..).filter_map(|(line, number)| {
        let mut words = line.split_once("DEF ")?.1.split(' ');
        Some((number, words.next()?, words.next()?))
    });
    let marks: Vec<(u64, &str, &str)> = marks.collect();
    let outline = messages(&world, &["--outline"], "definition");
    for &(_, _, name) in &marks {
        let expected =
            Vec::from_iter(marks.iter().filter(|mark| mark.2 == name).map(|mark| (mark.0, mark.1)));
        let found = messages(&world, &["--def", name], "match");
        let place = |data: &'_ Value| {
            (
                data["line_number"].as_u64().unwrap(),
                data["definition"]["kind"].as_str().unwrap().to_owned(),
            )
        };
        let places = Vec::from_iter(found.iter().map(place));
        assert_eq!(
            Vec::from_iter(places.iter().map(|(line, kind)| (*line, &**kind))),
            expected,
            "{name}"
        );
        for data in found {
            assert!(
                outline.iter().any(|entry| entry["definition"] == data["definition"]),
                "{data} is not in {}",
                Value::from(outline.clone())
            );
        }
    }
}

fn messages(world: &World, args: &[&str], kind: &str) -> Vec<Value> {
    let ran = world.karp(&[&["--json"], args].concat());
    assert!(ran.code < 2, "{ran:?}");
    let all = ran.out.lines().map(|line| serde_json::from_slice::<Value>(line).unwrap());
    all.filter(|message| message["type"] == kind).map(|message| message["data"].clone()).collect()
}

#[test]
fn c() {
    check(
        "a.c",
        r#"#include "open.h"
#define LIMIT 4 /* DEF macro LIMIT */
#define twice(x) /* DEF macro twice */ \
    ((x) * LIMIT)
int open(const char *name);
struct node;
struct node { /* DEF struct node */
    struct node *next;
};
typedef struct { int a; } pair_t; /* DEF type pair_t */
typedef int (*visit)(struct node *); /* DEF type visit */
enum color { /* DEF enum color */
    RED = 1, /* DEF constant RED */
    GREEN /* DEF constant GREEN */
};
static const int sizes[] = { RED, GREEN }; /* DEF constant sizes */
/*
int open(void) {}
*/
static char **
open(const char *name) /* DEF function open */
{
#ifdef A
    if (twice(RED)) {
#else
    if (open("int open() {")) {
#endif
        return open(name);
    }
}
static __always_inline void __user *__map(pair_t p) __acquires(lock) /* DEF function __map */
{
    for_each(p) { __map(p); }
}
"#,
    );
}

#[test]
fn cpp() {
    check(
        "a.h",
        r#"namespace net { // DEF module net
class EXPORT Socket : public Base { // DEF class Socket
 public:
  void close();
  int size() const { return 1; } // DEF method size
  static constexpr int kMax = 3; // DEF constant kMax
};
using Bytes = std::vector<char>; // DEF type Bytes
template <typename T>
T &pick(T &a) { auto s = R"(} void close() {)"; return a; } // DEF function pick
void Socket::close() { pick(size()); } // DEF method close
}
"#,
    );
}

#[test]
fn rust() {
    check(
        "a.rs",
        r##"use other::Stack;
mod inner; // DEF module inner
pub struct Stack<'a>(&'a str); // DEF struct Stack
impl<'a> Stack<'a> {
    /// fn push() {}
    pub fn push(&self) -> char { // DEF method push
        let _ = r#"
fn push() { "#;
        const LOCAL: u8 = 0;
        self.push(); '}'
    }
}
trait Shape { // DEF trait Shape
    type Unit; // DEF type Unit
    fn area(&self); // DEF method area
}
enum Token { // DEF enum Token
    Word(String), // DEF constant Word
}
const LIMIT: usize = 1; // DEF constant LIMIT
macro_rules! twice { () => {} } // DEF macro twice
fn main() { // DEF function main
    Word(twice!());
}
"##,
    );
}

#[test]
fn go() {
    check(
        "a.go",
        r#"package a

import "other/Server"

type Server struct { // DEF struct Server
	Close func()
}

type Closer interface { // DEF interface Closer
	Close() error // DEF method Close
}

const (
	Red = iota // DEF constant Red
	Green // DEF constant Green
)

var ErrGone = errors.New(` // DEF variable ErrGone
func Close() {`)

func (s *Server) Close() error { // DEF method Close
	Green := Close()
	return nil
}

func Map[T any](f func(interface{})) { // DEF function Map
}
"#,
    );
}

#[test]
fn python() {
    check(
        "a.py",
        r#"from other import Shape, area
LIMIT = 3  # DEF constant LIMIT

@decorated(
    area,
)
class Shape(Base):  # DEF class Shape
    """Use it so:

    def area(self): ...
    """

    async def area(self,  # DEF method area
                   unit):
        LIMIT = area()

        def inner():  # DEF function inner
            pass
        return inner()

if LIMIT:
    def area():  # DEF function area
        pass
"#,
    );
}

#[test]
fn java() {
    check(
        "A.java",
        r#"import other.Stack;
public class Stack<T> { // DEF class Stack
    public static final int LIMIT = 1; // DEF constant LIMIT
    private int size;
    Stack() { push(null); } // DEF method Stack
    @Override
    public <U> List<U>[] push(T item) throws Error { // DEF method push
        return new Stack<>().push("""
            void push() {""");
    }
    interface Sized { int size(); } // DEF interface Sized
    enum Color { // DEF enum Color
        RED(1), // DEF constant RED
        GREEN(2); // DEF constant GREEN
    }
    record Pair(int a) {} // DEF class Pair
}
"#,
    );
}

#[test]
fn javascript() {
    check(
        "a.js",
        r#"import { open } from "other"
const Store = require("store")
export const LIMIT = 3 // DEF constant LIMIT
const close = async (x) => { // DEF function close
  return /[{]/.test(`${open(`}`)}`)
}
export default function open() { // DEF function open
  const LIMIT = close()
}
class Store { // DEF class Store
  static load(a) { open(a) } // DEF method load
  #reset() {} // DEF method reset
  save = () => {} // DEF method save
}
Store.prototype.drop = function () {} // DEF method drop
"#,
    );
}

#[test]
fn typescript() {
    let source = r#"import type { Options } from "other";
export interface Options { // DEF interface Options
  check(a: string): void; // DEF method check
}
export type Id<T> = { a: T }; // DEF type Id
enum Color { // DEF enum Color
  Red = 1, // DEF constant Red
}
namespace Util { // DEF module Util
  export function parse(a: string): Id<number>;
  export function parse(a: unknown): Id<number> { // DEF function parse
    return parse(a);
  }
}
abstract class Base { // DEF class Base
  private async run<T>(a: T): Promise<void> {} // DEF method run
}
"#;
    check("a.ts", source);
    check(
        "a.tsx",
        &format!("{source}const View = () => <p>don't {{parse(1)}}</p>; // DEF function View\n"),
    );
}

#[test]
fn c_sharp() {
    check(
        "A.cs",
        r#"using Other.Stack;
namespace App { // DEF module App
  public class Stack<T> : IStack { // DEF class Stack
    public const int Limit = 1; // DEF constant Limit
    public int Count { get; set; } // DEF property Count
    [Obsolete]
    public void Push(T item) { // DEF method Push
      Push(@"
      void Push() { "" ");
    }
  }
  struct Point {} // DEF struct Point
  public delegate void Handler(); // DEF type Handler
}
"#,
    );
}

#[test]
fn ruby() {
    check(
        "a.rb",
        r#"require "stack"
module Util # DEF module Util
  LIMIT = 3 # DEF constant LIMIT
  class Stack < Base # DEF class Stack
    def empty? # DEF method empty?
      push(<<~CODE)
  def push
      CODE
    end

    def push(item) # DEF method push
      empty?
    rescue Error
      nil
    end

    def self.build # DEF method build
      Stack.new
    end
  end
end
"#,
    );
}

const STACK: &str = "struct Stack;\n\nimpl Stack {\n    /// Adds.\n    #[inline]\n    fn push(\n        &self,\n    ) {\n        grow();\n        grow();\n    }\n}\n\nfn push() {\n    grow();\n}\n";

#[test]
fn a_name_may_be_qualified_and_the_usual_flags_apply() {
    let world =
        World::with(&[("src/stack.rs", STACK), ("b.go", "func (s *Server) Push() {}\n")]).indexed();
    let def = |args: &[&str]| world.agree(&[&["-n", "--def"], args].concat());
    def(&["Stack::push"]).prints("src/stack.rs:6:    fn push(\n");
    def(&["stack::push"]).prints("src/stack.rs:14:fn push() {\n");
    def(&["Server.push", "-i"]).prints("b.go:1:func (s *Server) Push() {}\n");
    def(&["push", "-Sc"]).prints("b.go:1\nsrc/stack.rs:2\n");
    def(&["push", "--vimgrep", "--limit=1", "src"]).prints("src/stack.rs:6:8:    fn push(\n");
    def(&["push", "-m1", "-B1", "-trust"])
        .prints("src/stack.rs-5-    #[inline]\nsrc/stack.rs:6:    fn push(\n");
    def(&["grow"]).prints("").exits(1);
    world.karp(&["--def", "a b"]).exits(2).says("is not a name");
    let found = &messages(&world, &["--def", "Stack.push"], "match")[0]["definition"];
    assert_eq!((&found["container"], &found["range"]["end_line"]), (&"Stack".into(), &11.into()));
    world.write("b.go", "\nfunc grow() {}\n");
    def(&["grow"]).prints("b.go:2:func grow() {}\n");
}

#[test]
fn functions_are_shown_in_the_manner_of_git_grep() {
    let world =
        World::with(&[("a.rs", STACK), ("b.sh", "first() {\n  one\n  grow\n\nsecond() {\n")])
            .indexed();
    world.agree(&["-n", "--show-function", "grow", "a.rs"]).prints(
        "6=    fn push(\n9:        grow();\n10:        grow();\n14=fn push() {\n15:    grow();\n",
    );
    world
        .agree(&["-n", "--function-context", "grow", "-g*.sh"])
        .prints("b.sh=1=first() {\nb.sh-2-  one\nb.sh:3:  grow\n");
    let whole = "    /// Adds.\n    #[inline]\n    fn push(\n        &self,\n    ) {\n        grow();\n        grow();\n    }\n--\nfn push() {\n    grow();\n}\n";
    world.agree(&["--def", "push", "--function-context", "-I"]).prints(whole);
    world.agree(&["--outline"]).prints("a.rs:1-1:struct Stack\na.rs:3-12:impl Stack\na.rs:6-11:  fn push(&self)\na.rs:14-16:fn push()\n");
}

#[test]
fn a_miss_names_the_languages_that_could_not_be_parsed() {
    let world = World::with(&[
        ("a.php", "function grow() {}\n"),
        ("b.kt", "fun other() {}\n"),
        ("c.rs", STACK),
    ])
    .indexed();
    let ran = world.agree(&["--def", "grow"]);
    assert!(ran.exits(1).err.ends_with("cannot parse: php (*.php)\n"), "{ran:?}");
    assert_eq!(world.agree(&["--def", "push"]).err, "");
}

#[test]
fn odd_files_give_an_answer_or_say_which_limit_they_met() {
    let table: String =
        (0..60_000).map(|number| format!("#define REGISTER_{number} {number}\n")).collect();
    let minified: String =
        (0..5000).map(|number| format!("function f{number}(a){{return a+{number}}}")).collect();
    let world = World::with(&[
        ("huge.h", &format!("{table}int last(void)\n{{\n}}\n")),
        ("min.js", &minified),
        ("broken.rs", "fn a( { ]\n}}}\nfn whole() {}\n\"never closed\n"),
        ("deep.java", &format!("class Deep {{ void deep() {}", "{ deep(".repeat(50_000))),
    ])
    .indexed();
    let ran = world.agree(&["-n", "--def", "REGISTER_59999"]);
    assert_eq!(ran.prints("huge.h:60000:#define REGISTER_59999 59999\n").err, "");
    world
        .agree(&["-n", "--def", "last"])
        .prints("huge.h:60001:int last(void)\n")
        .exits(0)
        .says("over 1 MiB");
    world.agree(&["-o", "--def", "f2500"]).prints("min.js:f2500\n");
    world.agree(&["-l", "--def", "whole"]).prints("broken.rs\n");
    assert!(world.karp(&["--show-function", "-c", "deep"]).code == 0);
    assert!(world.karp(&["--outline", "-q", "deep.java"]).code < 2);
}
