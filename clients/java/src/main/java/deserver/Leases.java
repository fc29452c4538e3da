package deserver;

import deserver.v1.AskResponse;
import deserver.v1.Candidate;
import deserver.v1.RenewRequest;
import io.grpc.StatusRuntimeException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** The leases of the candidates in hand, renewed for as long as there are any. */
final class Leases {
  /** A candidate in hand. Once settled it needs no renewing, but its result needs the lease. */
  static final class Held {
    final String lease;
    final List<Double> x;
    private boolean settled;

    private Held(String lease, List<Double> x) {
      this.lease = lease;
      this.x = x;
    }
  }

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
   * another point, as after the server went back in time: their results could not be told apart.
   */
  synchronized List<Candidate> hold(AskResponse reply) {
    var taken = new ArrayList<Candidate>();
    for (Candidate each : reply.getCandidatesList()) {
      Held earlier = held.get(each.getId());
      if (earlier == null || earlier.x.equals(each.getXList())) {
        held.put(each.getId(), new Held(reply.getLease(), each.getXList()));
        taken.add(each);
      }
    }
    if (!renewing && reply.getLeaseSeconds() > 0) {
      // A lease outlives a renewal that is lost.
      renewAfter((long) (1000 * Math.min(Math.max(reply.getLeaseSeconds() / 3, 0.05), 60)));
    }
    return taken;
  }

  /** Its lease is "" if the id is not in hand. */
  synchronized Held find(int id) {
    return held.getOrDefault(id, new Held("", List.of()));
  }

  /** Stops renewing for this id, and returns its lease or "". */
  synchronized String drop(int id) {
    String lease = find(id).lease;
    held.remove(id);
    return lease;
  }

  private synchronized void settle(int id) {
    find(id).settled = true;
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
