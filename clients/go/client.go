// Package deserver is a client for deserver: create a session, ask for candidates, evaluate
// them, tell the results. [Session.Run] does all that for a function.
//
// Errors from the server carry a gRPC status, which status.Code reads.
package deserver

//go:generate sh generate.sh

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	pb "deserver/gen/deserverv1"
)

// Options are a client's settings. The zero value suits a server on this machine.
type Options struct {
	// Token is the server's. Empty means the environment's DESERVER_TOKEN, if any.
	Token string
	// TLS connects with TLS, trusting the system's certificates.
	TLS bool
	// CAFile connects with TLS, trusting the certificates in this PEM file instead.
	CAFile string
	// Worker is the name by which the server tells workers apart. Empty means "go@HOST:PID".
	Worker string
	// RetryFor is how long a call keeps trying while the server is away. Zero means 10 minutes.
	// Until the server has answered once it is 10 seconds at most, so that a wrong address
	// shows quickly.
	RetryFor time.Duration
}

// Client is a connection to a server. Any number of goroutines may use it.
type Client struct {
	// Service makes any call of the protocol, with the token and with retries.
	Service pb.OptimizerServiceClient

	connection *grpc.ClientConn
	worker     string
	revision   atomic.Int32
}

// NewClient returns a client of the server at "host:port". Nothing is sent until the first call.
func NewClient(address string, options Options) (*Client, error) {
	security, err := options.credentials()
	if err != nil {
		return nil, err
	}
	caller := &caller{
		token:    strings.TrimSpace(cmp.Or(options.Token, os.Getenv("DESERVER_TOKEN"))),
		retryFor: cmp.Or(options.RetryFor, 10*time.Minute),
	}
	connection, err := grpc.NewClient(address,
		grpc.WithTransportCredentials(security),
		grpc.WithUnaryInterceptor(caller.call),
		// By default gRPC waits up to two minutes before it looks for a restarted server.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: firstPause, Multiplier: 2, MaxDelay: longestPause},
			MinConnectTimeout: firstContact,
		}),
		// Finds a connection that a firewall dropped during a long evaluation.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: time.Minute}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	return &Client{
		Service:    pb.NewOptimizerServiceClient(connection),
		connection: connection,
		worker:     cmp.Or(options.Worker, fmt.Sprintf("go@%s:%d", host, os.Getpid())),
	}, nil
}

// CreateSession creates the session, or joins the one of that name if its spec means the same.
func (c *Client) CreateSession(ctx context.Context, name string, spec *pb.Spec) (*Session, error) {
	if err := c.require(ctx, laterInSpec(spec), 1); err != nil {
		return nil, err
	}
	if err := c.require(ctx, fieldOfRevision2(spec.ProtoReflect()), 2); err != nil {
		return nil, err
	}
	reply, err := c.Service.CreateSession(ctx, &pb.CreateSessionRequest{Name: name, Spec: spec})
	if err != nil {
		return nil, err
	}
	return newSession(c, reply.Session), nil
}

// Session joins a session that exists.
func (c *Client) Session(ctx context.Context, name string) (*Session, error) {
	reply, err := c.Service.GetSession(ctx, &pb.GetSessionRequest{Session: name, OmitBest: true})
	if err != nil {
		return nil, err
	}
	return newSession(c, reply.Session), nil
}

// Close ends the connection. Candidates still in hand go to other workers when their leases end.
func (c *Client) Close() error {
	return c.connection.Close()
}

func (o Options) credentials() (credentials.TransportCredentials, error) {
	switch {
	case o.CAFile != "":
		security, err := credentials.NewClientTLSFromFile(o.CAFile, "")
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", o.CAFile, err)
		}
		return security, nil
	case o.TLS:
		return credentials.NewTLS(nil), nil
	default:
		return insecure.NewCredentials(), nil
	}
}
