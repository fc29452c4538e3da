// The Go client under the control of ../driver.py, which describes the commands.
package main

import (
	"bufio"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"

	"deserver"
	pb "deserver/gen/deserverv1"
)

var (
	input   = bufio.NewReader(os.Stdin)
	client  *deserver.Client
	session *deserver.Session
)

var design = &pb.Spec{
	Variables: []*pb.Variable{
		deserver.Real("width", -5, 5),
		deserver.LogReal("gain", 1e-3, 1e3),
		deserver.Integer("turns", 1, 40),
		deserver.LogInteger("cells", 1, 1000),
		deserver.Choice("core", "air", "ferrite", "iron"),
	},
	Constraints:    []string{"mass"},
	Algorithm:      "de",
	Options:        map[string]string{"population": "6"},
	MaxEvaluations: 30,
	Seed:           new(uint32(4_000_000_000)),
	Schedule:       pb.Schedule_SCHEDULE_GENERATIONAL,
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read() []string {
	line, err := input.ReadString('\n')
	if err != nil {
		os.Exit(0)
	}
	return strings.Split(strings.TrimSuffix(line, "\n"), "\t")
}

func whole(text string) int32 { return int32(must(strconv.Atoi(text))) }

func bytes(text string) string { return string(must(hex.DecodeString(text))) }

func doubles(text string) (numbers []float64) {
	for each := range strings.SplitSeq(text, ",") {
		numbers = append(numbers, math.Float64frombits(must(strconv.ParseUint(each, 16, 64))))
	}
	return numbers
}

func shown(id int32, numbers []float64) string {
	text := fmt.Sprint("\t", id)
	for _, number := range numbers {
		text += fmt.Sprintf(",%x", math.Float64bits(number))
	}
	return text
}

func outcome(kind, numbers, text string) deserver.Outcome {
	if kind != "value" {
		return deserver.Outcome{Failure: errors.New(bytes(text))}
	}
	all := doubles(numbers)
	result := deserver.Outcome{Value: all[0], Constraints: all[1:]}
	if text != "" {
		result.Metadata = map[string]string{"note": bytes(text)}
	}
	return result
}

func run() (string, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	end, err := session.Run(ctx, func(_ context.Context, c deserver.Candidate) (deserver.Outcome, error) {
		fmt.Println("evaluate" + shown(c.ID, c.X))
		answer := read()
		switch answer[0] {
		case "throw":
			return deserver.Outcome{}, errors.New(bytes(answer[2]))
		case "stop":
			cancel()
			return deserver.Outcome{}, ctx.Err()
		case "last":
			cancel()
			answer[0] = "value"
		}
		return outcome(answer[0], answer[1], answer[2]), nil
	})
	return shown(end.GetBest().GetId(), end.GetBest().GetX()), err
}

func obey(ctx context.Context, f []string) (reply string, err error) {
	switch f[0] {
	case "connect":
		if client != nil {
			client.Close()
		}
		options := deserver.Options{Token: bytes(f[2]), CAFile: f[3]}
		options.RetryFor = must(time.ParseDuration(f[4] + "s"))
		client, err = deserver.NewClient(f[1], options)
	case "design":
		session, err = client.CreateSession(ctx, f[1], design)
	case "fixed":
		spec := &pb.Spec{Algorithm: "de", MaxEvaluations: 1}
		for _, at := range doubles(f[2]) {
			spec.Variables = append(spec.Variables, deserver.Real("", at, at))
		}
		session, err = client.CreateSession(ctx, f[1], spec)
	case "join":
		session, err = client.Session(ctx, f[1])
	case "ask":
		var candidates []deserver.Candidate
		candidates, err = session.Ask(ctx, whole(f[1]), 0)
		for _, each := range candidates {
			reply += shown(each.ID, each.X)
		}
	case "tell":
		err = session.Tell(ctx, whole(f[1]), outcome(f[2], f[3], f[4]))
	case "values":
		outcomes := map[int32]deserver.Outcome{}
		for i, id := range strings.Split(f[1], ",") {
			outcomes[whole(id)] = deserver.Outcome{Value: doubles(f[2])[i]}
		}
		err = session.TellAll(ctx, outcomes)
	case "release":
		err = session.Release(ctx, whole(f[1]))
	case "done":
		reply = map[bool]string{false: "\t0", true: "\t1"}[session.Done()]
	case "run":
		return run()
	case "threads":
		var calls atomic.Int32
		var group sync.WaitGroup
		objective := func(_ context.Context, c deserver.Candidate) (deserver.Outcome, error) {
			calls.Add(1)
			return deserver.Outcome{Value: c.X[0]}, nil
		}
		for range whole(f[1]) {
			group.Go(func() { must(session.Run(ctx, objective)) })
		}
		group.Wait()
		reply = fmt.Sprint("\t", calls.Load())
	case "history":
		var page *pb.ListEvaluationsResponse
		page, err = client.Service.ListEvaluations(ctx, &pb.ListEvaluationsRequest{Session: f[1]})
		for _, each := range page.GetEvaluations() {
			reply += shown(each.Id, append([]float64{each.GetValue()}, each.Constraints...))
		}
	case "descriptor":
		file := protodesc.ToFileDescriptorProto(pb.File_deserver_v1_optimizer_proto)
		reply = "\t" + hex.EncodeToString(must(proto.Marshal(file)))
		for _, method := range pb.OptimizerService_ServiceDesc.Methods {
			reply += "\t" + method.MethodName
		}
	}
	return reply, err
}

func main() {
	for {
		if reply, err := obey(context.Background(), read()); err == nil {
			fmt.Println("ok" + reply)
		} else {
			fmt.Printf("error\t%d\t%s\n", status.Code(err), strings.ReplaceAll(err.Error(), "\n", " "))
		}
	}
}
