-- The length of a list of solutions, in the list monad.
{-# LANGUAGE BangPatterns #-}
import Control.Applicative
import System.Environment

once :: [a] -> [a]
once = take 1

-- The sums of the subsets of 1..n, but for the multiples of three.
subsetSum :: Int -> Int -> [Int]
subsetSum n !total
  | n > 0 = do
      taken <- pure True <|> pure False
      subsetSum (n - 1) (if taken then total + n else total)
  | total `rem` 3 == 0 = empty
  | otherwise = pure total

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  print (length (once (subsetSum 3 0) >>= subsetSum n))
