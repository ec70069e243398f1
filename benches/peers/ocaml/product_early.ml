(* Builds a thousand frames and throws them away, n times. What never resumes is an exception. *)
exception Done of int

let rec product = function
  | [] -> 0
  | 0 :: _ -> raise_notrace (Done 0)
  | x :: rest -> x * product rest

let run times =
  let xs = List.init 1001 (fun i -> 1000 - i) in
  let total = ref 0 in
  for _ = 1 to times do
    total := !total + (try product xs with Done result -> result)
  done;
  !total

let () = Printf.printf "%d\n" (run (int_of_string Sys.argv.(1)))
