(* Each clause has work left after it resumes, so n clauses wait at once. Repeated a thousand times. *)
open Effect
open Effect.Deep

type _ Effect.t += Operator : int -> unit t

let rec apply_all i start = if i = 0 then start else (perform (Operator i); apply_all (i - 1) start)

let combine n start =
  try apply_all n start with effect Operator x, k -> abs (x - 503 * continue k () + 37) mod 1009

let rec repeat times n start = if times = 0 then start else repeat (times - 1) n (combine n start)
let run n = repeat 1000 n 0

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
