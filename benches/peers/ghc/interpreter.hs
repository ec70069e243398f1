-- An interpreter over four transformers: variables by local, errors by catchError, a step count and a checksum.
{-# LANGUAGE BangPatterns #-}
import Control.Monad.Except
import Control.Monad.Reader
import Control.Monad.State.Strict
import System.Environment

data Term
  = Number !Int | Variable !Int | Add !Term !Term | Divide !Term !Term
  | Let !Term !Term | Try !Term !Term | Trace !Term

-- Steps taken in a scope that throws are undone; the checksum keeps everything.
type Eval = ReaderT [Int] (StateT Int (ExceptT Int (State Int)))

record :: Int -> Eval ()
record value = lift (lift (modify' (\total -> total * 31 + value)))

lookUp :: Int -> [Int] -> Eval Int
lookUp _ [] = throwError 1
lookUp index (value : rest) = if index == 0 then pure value else lookUp (index - 1) rest

eval :: Term -> Eval Int
eval term = do
  modify' (+ 1)
  case term of
    Number n -> pure n
    Variable index -> ask >>= lookUp index
    Add a b -> do { x <- eval a; y <- eval b; pure $! x + y }
    Divide a b -> do
      n <- eval a
      d <- (`rem` 8) <$> eval b
      if d == 0 then throwError 2 else pure $! n `quot` d
    Let bound body -> do { value <- eval bound; local (value :) (eval body) }
    Try body fallback -> eval body `catchError` \code -> (code +) <$!> eval fallback
    Trace inner -> do { value <- eval inner; record value; pure value }

build :: Int -> Int -> Term
build depth seed
  | depth == 0 = if kind < 4 then Number (b `quot` 65536 `rem` 100) else Variable (kind `rem` 2)
  | kind == 0 = Try (Divide left right) (Number depth)
  | kind == 1 = Trace (Add left right)
  | kind == 2 = Try (Add left right) (Variable 0)
  | kind <= 4 = Let left right
  | otherwise = Add left right
  where
    next x = (x * 1103515245 + 12345) `rem` 2147483648
    a = next seed
    b = next a
    kind = a `quot` 65536 `rem` 8
    left = build (depth - 1) (a + 1)
    right = build (depth - 1) b

run :: Int -> Term -> Int -> Eval Int
run 0 _ !total = pure total
run turn term total = do
  value <- local (const [turn, 7]) (eval term)
  run (turn - 1) term (total + value)

main :: IO ()
main = do
  [depth, rounds] <- map read <$> getArgs
  let (result, checksum) = runState (runExceptT (runStateT (runReaderT (run rounds (build depth 42) 0) []) 0)) 0
      failed code = "Err(" ++ show code ++ ")"
      finished (total, steps) = "Ok((" ++ show total ++ ", " ++ show steps ++ "))"
  putStrLn ("(" ++ either failed finished result ++ ", " ++ show checksum ++ ")")
