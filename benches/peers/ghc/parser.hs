-- A backtracking parser of arithmetic. Every choice commits to its first parse, so Maybe serves for choice.
{-# LANGUAGE BangPatterns #-}
import Control.Applicative
import Control.Monad.State.Strict
import Data.List (foldl')
import Data.Maybe (fromMaybe)
import System.Environment

data Token = Digit !Int | Plus | Times | Open | Close deriving Eq

type Parser = StateT [Token] Maybe

next :: Parser Token
next = do
  tokens <- get
  case tokens of
    [] -> empty
    token : rest -> token <$ put rest

expect :: Token -> Parser ()
expect token = next >>= guard . (== token)

factor, term, expression :: Parser Int
factor = digit <|> (expect Open *> expression <* expect Close)
  where digit = next >>= \token -> case token of { Digit d -> pure d; _ -> empty }
term = factor >>= more
  where more !value = (expect Times >> factor >>= \x -> more (value * x `rem` 1000003)) <|> pure value
expression = term >>= more
  where more !value = (expect Plus >> term >>= \x -> more ((value + x) `rem` 1000003)) <|> pure value

-- `groups` times  (d + 2) * d +  before `rest`.
input :: Int -> [Token] -> [Token]
input 0 rest = rest
input groups rest = input (groups - 1) ([Open, d, Plus, Digit 2, Close, Times, d, Plus] ++ rest)
  where d = Digit (groups `rem` 10)

main :: IO ()
main = do
  [groups, rounds] <- map read <$> getArgs
  let tokens = input groups [Digit 1]
      parse turn = fromMaybe (-1) (evalStateT expression (Digit (turn `rem` 10) : Plus : tokens))
  print (foldl' (+) 0 (map parse [1 .. rounds]))
