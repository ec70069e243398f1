(* No effects at all: the cost of a plain call. *)
let rec run n = if n = 0 then 0 else if n = 1 then 1 else run (n - 1) + run (n - 2)

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
