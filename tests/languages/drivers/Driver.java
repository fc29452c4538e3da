import static java.nio.charset.StandardCharsets.UTF_8;

import deserver.*; // both whole, so that a name which the two share does not compile
import deserver.v1.*;
import io.grpc.Status;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.channels.ClosedByInterruptException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;

/** The Java client under the control of ../driver.py, which describes the commands. */
public class Driver {
  static final BufferedReader INPUT = new BufferedReader(new InputStreamReader(System.in, UTF_8));
  static final Spec DESIGN =
      Spec.newBuilder()
          .addVariables(Variables.real("width", -5, 5))
          .addVariables(Variables.logReal("gain", 1e-3, 1e3))
          .addVariables(Variables.integer("turns", 1, 40))
          .addVariables(Variables.logInteger("cells", 1, 1000))
          .addVariables(Variables.choice("core", "air", "ferrite", "iron"))
          .addConstraints("mass")
          .setAlgorithm("de")
          .putOptions("population", "6")
          .setMaxEvaluations(30)
          .setSeed((int) 4_000_000_000L)
          .setSchedule(Schedule.SCHEDULE_GENERATIONAL)
          .build();
  static final Spec BEAM =
      generational("gde3")
          .addVariables(Variables.steppedReal("h1", 10, 60, 0.5))
          .addVariables(Variables.steppedInteger("h2", 10, 60, 5))
          .addVariables(Variables.ordered("bolt", 6, 8.5, 12))
          .addVariables(Variables.when("h1 > 30", Variables.choice("rib", "none", "steel")))
          .addVariables(Variables.when("rib == 'steel'", Variables.real("web", 2, 10)))
          .addRules("h2 <= h1")
          .addObjectives(Goals.minimize("mass"))
          .addObjectives(Goals.maximize("stiffness"))
          .addLimits(Goals.atMost("stress", 250))
          .addLimits(Goals.atLeast("life", 0))
          .addLimits(Goals.between("frequency", 5, 20))
          .addLimits(Goals.equalTo("gap", 8, 3))
          .build();
  static final Spec FIT =
      generational("de")
          .addVariables(Variables.real("slope", 0, 5))
          .addObservations(Goals.series("flow", new double[] {2, Double.NaN, 6}, 0.5))
          .addObservations(Goals.series("level", new double[] {1, 3}, 1, 2))
          .build();

  static Client client;
  static RemoteSession session;

  static Spec.Builder generational(String algorithm) {
    var spec = Spec.newBuilder().setAlgorithm(algorithm).putOptions("population", "6");
    return spec.setMaxEvaluations(18).setSeed(1).setSchedule(Schedule.SCHEDULE_GENERATIONAL);
  }

  static Spec loads(Variable... first) {
    var light = Case.newBuilder().setName("light").putNumbers("load", 3000);
    var heavy = Case.newBuilder().setName("heavy").putNumbers("load", 6000);
    return generational("de")
        .addAllVariables(List.of(first))
        .addVariables(Variables.real("h", 10, 60))
        .addCases(light.putTexts("mesh", "coarse"))
        .addCases(heavy.putTexts("mesh", "fine"))
        .addObjectives(Goals.over("mean", Goals.minimize("cost")))
        .addLimits(Goals.onlyIn(List.of("heavy"), Goals.atMost("stress", 250)))
        .build();
  }

  static String hexes(Params params, String names) {
    var numbers = Arrays.stream(names.split(",")).map(params::number);
    return hexes(List.of(numbers.toArray(Double[]::new)));
  }

  static String[] read() throws IOException {
    String line = INPUT.readLine();
    if (line == null) {
      System.exit(0);
    }
    return line.split("\t", -1);
  }

  static double[] doubles(String text) {
    return Arrays.stream(text.split(","))
        .mapToDouble(hex -> Double.longBitsToDouble(Long.parseUnsignedLong(hex, 16)))
        .toArray();
  }

  static String hexes(List<Double> numbers) {
    var text = new StringBuilder();
    numbers.forEach(each -> text.append("," + Long.toHexString(Double.doubleToRawLongBits(each))));
    return text.toString();
  }

  static byte[] bytes(String hex) {
    var bytes = new byte[hex.length() / 2];
    for (int at = 0; at < bytes.length; at++) {
      bytes[at] = (byte) Integer.parseInt(hex, 2 * at, 2 * at + 2, 16);
    }
    return bytes;
  }

  static String text(String hex) {
    return new String(bytes(hex), UTF_8);
  }

  static Outcome outcome(String[] f, int at) throws Exception {
    Outcome outcome = outcome(f[at], f[at + 1], f[at + 2]);
    return f.length > at + 3 ? outcome.at(doubles(f[at + 3])) : outcome;
  }

  static Outcome outcome(String kind, String numbers, String hex) throws Exception {
    switch (kind) {
      case "stop":
        Thread.currentThread().interrupt();
        throw new ClosedByInterruptException();
      case "throw":
        throw new IOException(text(hex));
      case "failed":
        return Outcome.failed(text(hex));
      case "last":
        Thread.currentThread().interrupt();
        return outcome("value", numbers, hex);
      case "predictions":
        double[] both = doubles(numbers);
        return Outcome.predicted(Arrays.copyOf(both, 1), Arrays.copyOfRange(both, 1, both.length));
      case "outputs":
        var outputs = new HashMap<String, Double>();
        for (String name : text(hex).split(",")) {
          outputs.put(name, doubles(numbers)[outputs.size()]);
        }
        return Outcome.measured(outputs);
      case "beside":
        return Outcome.of(doubles(numbers)[1]).withOutput(text(hex), doubles(numbers)[0]);
      default:
        double[] all = doubles(numbers);
        Outcome outcome = Outcome.of(all[0], Arrays.copyOfRange(all, 1, all.length));
        return hex.isEmpty() ? outcome : outcome.withMetadata("note", text(hex));
    }
  }

  static Outcome evaluate(Candidate candidate, String[] f) throws Exception {
    var row = f.length > 1 ? hexes(session.params(candidate), f[1]) : hexes(candidate.getXList());
    System.out.println("evaluate\t" + candidate.getId() + row);
    return outcome(read(), 0);
  }

  static int runInThreads(int count) throws InterruptedException {
    var calls = new AtomicInteger();
    Objective objective =
        candidate -> {
          calls.incrementAndGet();
          return Outcome.of(candidate.getX(0));
        };
    var threads = new Thread[count];
    Arrays.setAll(threads, at -> new Thread(() -> session.run(objective)));
    Arrays.stream(threads).forEach(Thread::start);
    for (Thread thread : threads) {
      thread.join();
    }
    return calls.get();
  }

  static void connect(String[] f) {
    if (client != null) {
      client.close();
    }
    var options = new Options().retryFor(Duration.ofMillis((long) (1e3 * Double.valueOf(f[4]))));
    if (!f[2].isEmpty()) {
      options.token(text(f[2]));
    }
    client = new Client(f[1], f[3].isEmpty() ? options : options.caFile(Path.of(f[3])));
  }

  static String obey(String[] f) throws Exception {
    var reply = new StringBuilder();
    switch (f[0]) {
      case "connect":
        connect(f);
        break;
      case "design":
        session = client.createSession(f[1], DESIGN);
        break;
      case "beam":
      case "fit":
        session = client.createSession(f[1], f[0].equals("beam") ? BEAM : FIT);
        break;
      case "loads":
        session = client.createSession(f[1], loads());
        break;
      case "revise":
        var revision = session.revise(loads(Variables.real("rib", 0, 4)), Map.of("rib", f[1]));
        return "\t" + revision.getProblemNumber() + "\t" + revision.getUsed();
      case "params":
        var params = session.params(Candidate.newBuilder().setId(Integer.parseInt(f[1])).build());
        reply.append("\t0" + hexes(params, f[2]) + "\t" + params.caseName() + "\t");
        return reply + (f[3].isEmpty() ? "" : params.text(f[3]));
      case "create":
        session = client.createSession(f[1], Spec.parseFrom(bytes(f[2])));
        break;
      case "retract":
        int[] ids = Arrays.stream(f[1].split(",")).mapToInt(Integer::parseInt).toArray();
        session.retract(ids).forEach(id -> reply.append("\t" + id));
        break;
      case "retract_worker":
        session.retractWorker(f[1]).forEach(id -> reply.append("\t" + id));
        break;
      case "front":
        for (Evaluation each : session.front()) {
          reply.append("\t" + each.getId() + hexes(List.of(each.getOutputsOrThrow(f[1]))));
        }
        break;
      case "predictions":
        Evaluation fit = session.status().getBest();
        return "\t" + fit.getId() + hexes(fit.getPredictionsList());
      case "progress":
        Session now = session.progress();
        reply.append("\t" + now.getEvaluations() + "\t" + now.getSpec().getVariablesCount());
        return reply + (now.hasBest() ? "\t1" : "\t0");
      case "fixed":
        var spec = Spec.newBuilder().setAlgorithm("de").setMaxEvaluations(1);
        Arrays.stream(doubles(f[2])).forEach(at -> spec.addVariables(Variables.real("", at, at)));
        session = client.createSession(f[1], spec.build());
        break;
      case "join":
        session = client.session(f[1]);
        break;
      case "ask":
        for (Candidate each : session.ask(Integer.parseInt(f[1]), Duration.ZERO)) {
          reply.append("\t" + each.getId() + hexes(each.getXList()));
        }
        break;
      case "tell":
        session.tell(Integer.parseInt(f[1]), outcome(f, 2));
        break;
      case "values":
        var outcomes = new HashMap<Integer, Outcome>();
        for (String id : f[1].split(",")) {
          outcomes.put(Integer.valueOf(id), Outcome.of(doubles(f[2])[outcomes.size()]));
        }
        session.tell(outcomes);
        break;
      case "release":
        session.release(Integer.parseInt(f[1]));
        break;
      case "done":
        return session.done() ? "\t1" : "\t0";
      case "run":
        var best = session.run(candidate -> evaluate(candidate, f)).getBest();
        return "\t" + best.getId() + hexes(best.getXList());
      case "threads":
        return "\t" + runInThreads(Integer.parseInt(f[1]));
      case "history":
        var request = ListEvaluationsRequest.newBuilder().setSession(f[1]).build();
        for (var each : client.call(stub -> stub.listEvaluations(request)).getEvaluationsList()) {
          reply.append("\t" + each.getId() + hexes(List.of(each.getValue())));
          reply.append(hexes(each.getConstraintsList()));
        }
        break;
    }
    return reply.toString();
  }

  public static void main(String[] args) {
    while (true) {
      try {
        System.out.println("ok" + obey(read()));
      } catch (Exception error) {
        Thread.interrupted();
        int code = Status.fromThrowable(error).getCode().value();
        System.out.println("error\t" + code + "\t" + error.toString().replace('\n', ' '));
      }
    }
  }
}
