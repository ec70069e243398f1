(* Counts the dollars on each line of a simulated file, through three handlers. What never resumes is an exception. *)
open Effect
open Effect.Deep

type _ Effect.t += Read : char t | Emit : int -> unit t
exception Stop

(* Line i holds i dollars. *)
let feed lines body =
  let line = ref 0 and left = ref 0 in
  try body ()
  with effect Read, k ->
    if !line > lines then discontinue k Stop
    else if !left = 0 then (incr line; left := !line; continue k '\n')
    else (decr left; continue k '$')

let rec parse dollars =
  match perform Read with
  | '$' -> parse (dollars + 1)
  | '\n' -> perform (Emit dollars); parse 0
  | _ -> raise_notrace Stop

let run lines =
  let total = ref 0 in
  (try (try feed lines (fun () -> parse 0) with Stop -> ())
   with effect Emit value, k -> total := !total + value; continue k ());
  !total

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
