package deserver;

import deserver.v1.AskResponse;
import deserver.v1.Candidate;
import deserver.v1.RenewRequest;
import io.grpc.StatusRuntimeException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** The leases of the candidates in hand, renewed for as long as there are any. */
final class Leases {
  private final Client client;
  private final String session;
  private final Map<Integer, Held> held = new HashMap<>();
  private boolean renewing;

  Leases(Client client, String session) {
    this.client = client;
    this.session = session;
  }

  /**
   * Takes on the reply's candidates, and returns them. It leaves out an id that is in hand for
   * another run, as after the server went back in time: their results could not be told apart.
   */
  synchronized List<Candidate> hold(AskResponse reply, Problem problem, Problem known) {
    var taken = new ArrayList<Candidate>();
    for (Candidate each : reply.getCandidatesList()) {
      Held run = held.computeIfAbsent(each.getId(), id -> new Held(each, problem, known));
      if (run.candidate.equals(each) && run.problem.number == problem.number) {
        run.lease = reply.getLease();
        run.settled = false;
        taken.add(run.scattered());
      }
    }
    if (!renewing && reply.getLeaseSeconds() > 0) {
      // A lease outlives a renewal that is lost.
      renewAfter((long) (1000 * Math.min(Math.max(reply.getLeaseSeconds() / 3, 0.05), 60)));
    }
    return taken;
  }

  synchronized Optional<Held> find(int id) {
    return Optional.ofNullable(held.get(id));
  }

  /** Stops renewing for this id, and returns its lease or "". */
  synchronized String drop(int id) {
    String lease = find(id).map(run -> run.lease).orElse("");
    held.remove(id);
    return lease;
  }

  private synchronized void settle(int id) {
    find(id).ifPresent(run -> run.settled = true);
  }

  private synchronized Set<String> names() {
    var open = held.values().stream().filter(each -> !each.settled);
    return open.map(each -> each.lease).collect(Collectors.toSet());
  }

  private synchronized void renewAfter(long millis) {
    renewing = !names().isEmpty() && !client.renewals.isShutdown();
    if (renewing) {
      client.renewals.schedule(() -> renew(millis), millis, TimeUnit.MILLISECONDS);
    }
  }

  private void renew(long periodMillis) {
    var request = RenewRequest.newBuilder().setSession(session).addAllLeases(names()).build();
    try {
      if (request.getLeasesCount() > 0) {
        var reply = client.callBriefly(service -> service.renew(request));
        reply.getSettledList().forEach(this::settle);
      }
    } catch (StatusRuntimeException ignored) {
      // The next renewal makes up for this one.
    } finally {
      renewAfter(periodMillis);
    }
  }
}
