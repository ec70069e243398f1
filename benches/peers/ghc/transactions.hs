-- Transfers that roll back: StateT is over Except, so a throw undoes the scope's writes.
import Control.Monad.Except
import Control.Monad.State.Strict
import System.Environment

type Bank = StateT Int (Except Int)

transfer :: Int -> Bank ()
transfer i = do
  modify' (+ i)
  balance <- get
  when (balance `rem` 8 == 0) (throwError i)
  modify' (+ 3)

run :: Int -> Bank ()
run i = when (i > 0) $ do
  transfer i `catchError` \_ -> modify' (+ 5)
  run (i - 1)

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  putStrLn $ case runExcept (execStateT (run n) 0) of
    Left code -> "Err(" ++ show code ++ ")"
    Right balance -> "Ok(" ++ show balance ++ ")"
