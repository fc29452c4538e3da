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

func generational(algorithm string, spec *pb.Spec) *pb.Spec {
	spec.Algorithm, spec.Options = algorithm, map[string]string{"population": "6"}
	spec.MaxEvaluations, spec.Seed = 18, new(uint32(1))
	spec.Schedule = pb.Schedule_SCHEDULE_GENERATIONAL
	return spec
}

var specs = map[string]*pb.Spec{
	"design": design,
	"loads":  loads(),
	"beam": generational("gde3", &pb.Spec{
		Variables: []*pb.Variable{
			deserver.SteppedReal("h1", 10, 60, 0.5),
			deserver.SteppedInteger("h2", 10, 60, 5),
			deserver.Ordered("bolt", 6, 8.5, 12),
			deserver.When("h1 > 30", deserver.Choice("rib", "none", "steel")),
			deserver.When("rib == 'steel'", deserver.Real("web", 2, 10)),
		},
		Rules:      []string{"h2 <= h1"},
		Objectives: []*pb.NamedObjective{deserver.Minimize("mass"), deserver.Maximize("stiffness")},
		Limits: []*pb.Limit{
			deserver.AtMost("stress", 250),
			deserver.AtLeast("life", 0),
			deserver.Between("frequency", 5, 20),
			deserver.EqualTo("gap", 8, 3),
		},
	}),
	"fit": generational("de", &pb.Spec{
		Variables: []*pb.Variable{deserver.Real("slope", 0, 5)},
		Observations: []*pb.Series{
			{Name: "flow", Values: []float64{2, math.NaN(), 6}, Sigma: []float64{0.5}},
			{Name: "level", Values: []float64{1, 3}, Sigma: []float64{1, 2}},
		},
	}),
}

func loads(first ...*pb.Variable) *pb.Spec {
	return generational("de", &pb.Spec{
		Variables: append(first, deserver.Real("h", 10, 60)),
		Cases: []*pb.Case{
			{Name: "light", Numbers: map[string]float64{"load": 3000}, Texts: map[string]string{"mesh": "coarse"}},
			{Name: "heavy", Numbers: map[string]float64{"load": 6000}, Texts: map[string]string{"mesh": "fine"}},
		},
		Objectives: []*pb.NamedObjective{deserver.Over("mean", deserver.Minimize("cost"))},
		Limits:     []*pb.Limit{deserver.OnlyIn([]string{"heavy"}, deserver.AtMost("stress", 250))},
	})
}

func numbersOf(params deserver.Params, names string) (numbers []float64) {
	for name := range strings.SplitSeq(names, ",") {
		numbers = append(numbers, params.Number(name))
	}
	return numbers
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

func listed(ids []int32, err error) (string, error) {
	text := ""
	for _, id := range ids {
		text += shown(id, nil)
	}
	return text, err
}

func outcome(f []string) deserver.Outcome {
	result := unmoved(f[0], f[1], f[2])
	if len(f) > 3 {
		result.X = doubles(f[3])
	}
	return result
}

func unmoved(kind, numbers, text string) deserver.Outcome {
	if kind == "failed" {
		return deserver.Outcome{Failure: errors.New(bytes(text))}
	}
	all := doubles(numbers)
	switch kind {
	case "predictions":
		return deserver.Outcome{Predictions: all}
	case "outputs", "beside":
		result := deserver.Outcome{Outputs: map[string]float64{}}
		for i, name := range strings.Split(bytes(text), ",") {
			result.Outputs[name] = all[i]
		}
		if kind == "beside" {
			result.Value = all[len(all)-1]
		} else if len(all) == 1 { // so that both ways to give outputs are tested
			result = deserver.Measured(result.Outputs)
		}
		return result
	}
	result := deserver.Outcome{Value: all[0], Constraints: all[1:]}
	if text != "" {
		result.Metadata = map[string]string{"note": bytes(text)}
	}
	return result
}

func run(names []string) (string, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	end, err := session.Run(ctx, func(_ context.Context, c deserver.Candidate) (deserver.Outcome, error) {
		if len(names) > 0 {
			c = deserver.Candidate{c.ID, numbersOf(must(session.Params(c)), names[0])}
		}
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
		return outcome(answer), nil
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
	case "design", "beam", "fit", "loads":
		session, err = client.CreateSession(ctx, f[1], specs[f[0]])
	case "revise":
		revision, err := session.Revise(ctx, loads(deserver.Real("rib", 0, 4)), map[string]string{"rib": f[1]})
		return listed([]int32{revision.GetProblemNumber(), revision.GetUsed()}, err)
	case "params":
		defer func() { err, _ = recover().(error) }()
		params := must(session.Params(deserver.Candidate{ID: whole(f[1])}))
		reply = shown(0, numbersOf(params, f[2])) + "\t" + params.Case + "\t"
		if f[3] != "" {
			reply += params.Text(f[3])
		}
	case "create":
		spec := &pb.Spec{}
		must(0, proto.Unmarshal([]byte(bytes(f[2])), spec))
		session, err = client.CreateSession(ctx, f[1], spec)
	case "retract":
		var ids []int32
		for id := range strings.SplitSeq(f[1], ",") {
			ids = append(ids, whole(id))
		}
		return listed(session.Retract(ctx, ids...))
	case "retract_worker":
		return listed(session.RetractWorker(ctx, f[1]))
	case "front":
		var members []*pb.Evaluation
		members, err = session.Front(ctx)
		for _, each := range members {
			reply += shown(each.Id, []float64{each.Outputs[f[1]]})
		}
	case "predictions":
		best := must(session.Status(ctx)).Best
		reply = shown(best.Id, best.Predictions)
	case "progress":
		now := must(session.Progress(ctx))
		return listed([]int32{now.Evaluations, int32(len(now.Spec.Variables)), min(now.Best.GetId(), 1)}, nil)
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
		err = session.Tell(ctx, whole(f[1]), outcome(f[2:]))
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
		return run(f[1:])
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
