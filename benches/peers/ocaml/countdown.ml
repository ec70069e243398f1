(* Counts a state down to zero through two operations. *)
open Effect
open Effect.Deep

type _ Effect.t += Get : int t | Put : int -> unit t

let rec count_down () =
  let n = perform Get in
  if n = 0 then n else (perform (Put (n - 1)); count_down ())

let run n =
  let state : int ref = ref n in
  try count_down () with
  | effect Get, k -> continue k !state
  | effect Put value, k -> state := value; continue k ()

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
