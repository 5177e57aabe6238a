// Prints each expectation that fails. test_link.py builds and runs it.

#include <cstdio>
#include <limits>

#include "link.hpp"

using ccrh_planner::Answer;
using ccrh_planner::Link;

static int failures = 0;

#define EXPECT(claim) ((claim) ? 0 : (++failures, std::printf("line %d: %s\n", __LINE__, #claim)))

static bool is_stop(const Answer & answer)
{
  const auto & command = answer.command;
  return command.vx == 0 && command.vy == 0 && command.yaw_rate == 0 && answer.failure.empty();
}

static bool fails_with(const Answer & answer, const char * word)
{
  return answer.command.vx == 0 && answer.failure.find(word) != std::string::npos;
}

// A link that drives at 0.5 m/s at 10 s, with a timeout of 0.25 s and a patience of 1 s.
static Link driving()
{
  Link link(0.25, 1.0);
  EXPECT(is_stop(link.ask(9.95)));
  link.hear({0.5, 0.1, -0.2}, 10.0, 10.0);
  const auto command = link.ask(10.0).command;
  EXPECT(command.vx == 0.5 && command.vy == 0.1 && command.yaw_rate == -0.2);
  return link;
}

int main()
{
  {  // A planner that dies gives a stop, then a failure; one that is back is obeyed.
    Link link = driving();
    EXPECT(link.ask(10.2).command.vx == 0.5);
    EXPECT(is_stop(link.ask(10.3)) && is_stop(link.ask(10.7)) && is_stop(link.ask(11.1)));
    EXPECT(fails_with(link.ask(11.3), "running"));
    link.hear({0.2, 0, 0}, 11.3, 11.35);
    EXPECT(link.ask(11.4).command.vx == 0.2);
  }
  {  // A command ages from when it was planned, and a stamp that is ahead buys no time.
    Link link = driving();
    link.hear({0.5, 0, 0}, 10.1, 10.3);
    EXPECT(is_stop(link.ask(10.4)));
    link.hear({0.5, 0, 0}, 10.6, 10.4);
    EXPECT(link.ask(10.6).command.vx == 0.5 && is_stop(link.ask(10.7)));
  }
  for (const double stamp : {0.0, 1.7e9}) {  // Another clock's commands are never driven.
    Link link = driving();
    link.hear({0.5, 0, 0}, stamp, 10.1);
    EXPECT(is_stop(link.ask(10.1)) && is_stop(link.ask(10.6)));
    EXPECT(fails_with(link.ask(11.1), "use_sim_time"));
  }
  {  // A refusal fails at once, and does not outlive its goal.
    Link link = driving();
    link.refuse("no plan");
    EXPECT(fails_with(link.ask(10.05), "no plan"));
    link.end();
    EXPECT(is_stop(link.ask(10.1)));
    link.hear({std::numeric_limits<double>::quiet_NaN(), 0, 0}, 10.1, 10.1);
    EXPECT(fails_with(link.ask(10.15), "not finite"));
  }
  {  // A new goal, a turn of another controller and a clock that went back all start afresh.
    Link ended = driving(), lapsed = driving(), rewound = driving();
    ended.end();
    EXPECT(!ended.is_driving(10.0) && is_stop(ended.ask(10.05)));
    EXPECT(!lapsed.is_driving(20.0) && is_stop(lapsed.ask(20.0)) && is_stop(lapsed.ask(20.5)));
    EXPECT(is_stop(rewound.ask(1.0)));
  }
  return failures;
}
