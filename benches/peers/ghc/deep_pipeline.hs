-- A state loop with five readers inside its transformer and five outside.
import Control.Monad.Reader
import Control.Monad.State.Strict
import System.Environment

type Readers m = ReaderT Int (ReaderT Int (ReaderT Int (ReaderT Int (ReaderT Int m))))
type App = Readers (StateT Int (Readers (State Int)))

liftReaders :: Monad m => m a -> Readers m a
liftReaders = lift . lift . lift . lift . lift

runReaders :: Int -> Readers m a -> m a
runReaders first = with 4 . with 3 . with 2 . with 1 . with 0
  where
    with :: Int -> ReaderT Int n b -> n b
    with offset body = runReaderT body (first + offset)

guarded :: App a -> App a
guarded body = liftReaders (lift (modify' (+ 1))) >> body

spin :: Int -> App ()
spin i = when (i > 0) $ do
  guarded (ask >>= \step -> modify' (\s -> s * 3 + step))
  spin (i - 1)

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  let (final, entered) = runState (runReaders 6 (execStateT (runReaders 1 (spin n)) 0)) 0
  putStrLn ("(" ++ show final ++ ", " ++ show entered ++ ")")
