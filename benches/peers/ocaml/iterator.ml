(* Emits a range and sums it. *)
open Effect
open Effect.Deep

type _ Effect.t += Emit : int -> unit t

let run n =
  let total = ref 0 in
  (try for i = 0 to n do perform (Emit i) done
   with effect Emit value, k -> total := !total + value; continue k ());
  !total

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
