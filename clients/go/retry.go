package deserver

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	callTimeout  = 90 * time.Second
	firstContact = 10 * time.Second
	firstPause   = 100 * time.Millisecond
	longestPause = 2 * time.Second
)

// A server that shuts down cancels its calls, and a broken stream can read as Unknown.
var transient = []codes.Code{codes.Unavailable, codes.DeadlineExceeded, codes.Canceled, codes.Unknown}

// gRPC's codes for a proxy's doings mislead: a reset passes, and a refusal of the size does not.
func withoutProxyCodes(err error) error {
	switch given := status.Convert(err); {
	case given.Code() == codes.Internal && strings.Contains(given.Message(), "RST_STREAM"):
		return status.Error(codes.Unavailable, given.Message())
	case given.Code() == codes.Unknown && strings.Contains(given.Message(), "from server: 413"):
		return status.Error(codes.ResourceExhausted,
			"a proxy refused the request as too large (HTTP 413): raise its limit, or send less")
	}
	return err
}

// caller adds the token to every call, and repeats those that did not get through.
type caller struct {
	token       string
	retryFor    time.Duration
	hasAnswered atomic.Bool
}

func (c *caller) call(ctx context.Context, method string, request, reply any,
	connection *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	if c.token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+c.token)
	}
	patience := c.retryFor
	if !c.hasAnswered.Load() {
		patience = min(patience, firstContact)
	}
	started := time.Now()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		attempt, cancel := context.WithTimeout(ctx, callTimeout)
		err := withoutProxyCodes(invoke(attempt, method, request, reply, connection, options...))
		cancel()
		switch {
		case !slices.Contains(transient, status.Code(err)):
			c.hasAnswered.Store(true)
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case connection.GetState() == connectivity.Shutdown:
			return err
		case time.Since(started) >= patience:
			return status.Errorf(codes.Unavailable, "no answer from %s: %s",
				connection.Target(), status.Convert(err).Message())
		}
		// The jitter spreads out the workers that all lost the server at the same moment.
		select {
		case <-time.After(pause/2 + rand.N(pause/2)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
