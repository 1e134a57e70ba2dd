"""The terms that a newcomer meets, as the report and the manual both explain them."""

# In the order of reading, so that an entry leans only on those above it. The text has no markup.
GLOSSARY: dict[str, dict[str, str]] = {
    "The system": {
        "Actuator": "A robot, or another machine that carries out commands.",
        "Sensor": "What watches an actuator within its range, one at a time. Sensors and actuators "
        "are the nodes.",
        "Plant": "The model of how an actuator's machine moves.",
        "Hub": "The drone that turns the sensors' data into commands.",
        "Loop": "The round trip from a sensor up to the hub (the uplink) and down to an actuator "
        "(the downlink). One trip is a cycle.",
        "Budgets": "The hub's bandwidth, CPU and downlink power, which all loops share.",
        "CNER": "The bits of command that reach an actuator in one cycle: the paper's closed-loop "
        "negentropy rate.",
        "Entropy": "The least CNER that keeps a plant stable. Below it, the machine runs away.",
        "Coder": "What describes a plant's state in the bits that the CNER allows.",
        "Seed": "The number that fixes all of a run's random draws.",
    },
    "The radio": {
        "Gain": "The share of the transmitted power that arrives over a link.",
        "Fading": "The quick, random rise and fall of a gain, caused by echoes.",
        "Epoch": "The time between routine decisions, through which the paper holds fading still.",
        "Shadowing": "The part of a gain that depends on the obstacles around a place.",
        "Diffraction": "The loss of a signal that bends over a ridge. It sets in when the ground "
        "enters the Fresnel zone, a slim oval around the straight path.",
        "Radio shadow": "Ground on which diffraction takes most of the hub's signal.",
    },
    "Service": {
        "Served": "A loop is served while it gets commands. Otherwise its plant runs on by itself, "
        "in open loop.",
        "Shed": "Left unserved by the hub's decision.",
        "Outage": "An unbroken time in which a loop is not served.",
        "Availability": "The share of cycles in which loops are served.",
        "Safety stop": "The halt of a machine that has strayed past its safety limit. The "
        "tables count these as incidents.",
        "Stretch": "A time in which nothing changes for a loop.",
        "Bottleneck": "What limits a loop's CNER most: its uplink, its downlink, the CPU or its "
        "sensor's rate.",
    },
    "Costs": {
        "Cost": "How far a machine strays and how hard it works in one cycle: the LQR cost, in the "
        "plant's own units. Lower is better.",
        "Floor": "The cost with unlimited bits.",
        "Bound": "The paper's lower limit on the long-run cost at a given CNER.",
        "Achievable cost": "The least long-run cost that any coder can reach at that CNER. For the "
        "paper's plants and exact sensors it equals the bound.",
        "Planned cost": "The cost that the hub counts on when it decides.",
        "Expected cost": "The mean cost that theory predicts for the ideal coder, through the "
        "run's own changes of CNER.",
        "Realized cost": "The simulated cost, over the cycles in which a loop is served.",
        "Mission cost": "The simulated cost over all cycles, with each stopped one charged at the "
        "safety limit. Use it to compare missions.",
    },
    "Decisions": {
        "Pairing": "Which sensor serves which actuator. A change of sensor is a handover.",
        "Policy": "The method that chooses the pairing from a snapshot, the hub's view of one "
        "instant.",
        "Critic": "The solver that shares out the budgets for a pairing.",
        "Price": "The cost that one more unit of a budget would save.",
        "Regret": "The most that a better decision for the same loops could have saved.",
        "Actor": "The neural network of a learning policy. At each decision it proposes candidate "
        "pairings, whose number the paper calls I.",
        "Topology change": "A node comes, goes or crosses a sensor's range.",
        "Rollback": "Raising the number of candidates and the actor's learning rate again after a "
        "topology change.",
        "Rescued decision": "One in which the exact search overruled a learning policy.",
    },
}
