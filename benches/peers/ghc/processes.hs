-- Processes as a resumption monad over State: `both` interleaves two step by step, `atomic` makes one a single step.
import Control.Monad.State.Strict
import System.Environment

data Step a = Done a | Paused (Process a)
newtype Process a = Process { advance :: State Int (Step a) }

instance Functor Process where fmap = liftM
instance Applicative Process where { pure = Process . pure . Done; (<*>) = ap }
instance Monad Process where
  {-# INLINE (>>=) #-}
  process >>= k = Process $ advance process >>= \step -> case step of
    Done v -> advance (k v)
    Paused rest -> pure (Paused (later rest k))

-- Keeps the recursion out of (>>=), which can then be inlined.
later :: Process a -> (a -> Process b) -> Process b
later process k = process >>= k
{-# NOINLINE later #-}

shared :: State Int a -> Process a
shared = Process . fmap Done

pause :: Process ()
pause = Process (pure (Paused (pure ())))

finish :: Process a -> State Int a
finish process = advance process >>= \step -> case step of
  Done v -> pure v
  Paused rest -> finish rest

atomic :: Process a -> Process a
atomic body = Process (Paused . pure <$> finish body)

both :: Process a -> Process a -> Process a
both left right = Process $ do
  l <- advance left
  r <- advance right
  pure $! case (l, r) of
    (Done v, Done _) -> Done v
    _ -> Paused (both (rest l) (rest r))
  where
    rest (Done v) = pure v
    rest (Paused process) = process

work :: Int -> Int -> Process ()
work name steps = when (steps > 0) $ do
  if steps `rem` 8 == 0
    then atomic (do { seen <- shared get; pause; shared (put $! seen * 3 + name) })
    else shared (modify' (\s -> s * 5 + name)) >> pause
  work name (steps - 1)

spawnTree :: Int -> Int -> Int -> Process ()
spawnTree 0 name steps = work name steps
spawnTree depth name steps = both (child (2 * name)) (child (2 * name + 1))
  where child number = spawnTree (depth - 1) number steps

main :: IO ()
main = do
  [depth, steps] <- map read <$> getArgs
  print (execState (finish (spawnTree depth 1 steps)) 0)
