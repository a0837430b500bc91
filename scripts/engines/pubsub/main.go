// Serves the fake Pub/Sub of Google's Go client at the address that is its one argument.
package main

import (
	"os"
	"time"

	"cloud.google.com/go/pubsub/v2/pstest"
)

func main() {
	pstest.NewServerWithAddress(os.Args[1])
	time.Sleep(24 * time.Hour)
}
