"""The networks written literally in torch, as references; the paper's on the whole S by K grid."""

import numpy as np
import torch
from torch import nn


class PrintedNetwork(nn.Module):
    def __init__(self, weights):
        super().__init__()
        self.sensor_encoder = nn.Linear(2, 128)
        self.actuator_encoder = nn.Linear(2, 128)
        self.hidden0 = nn.Linear(256, 512)
        self.hidden1 = nn.Linear(512, 256)
        self.hidden2 = nn.Linear(256, 128)
        self.score = nn.Linear(128, 1)
        self.leaky = nn.LeakyReLU(0.1)
        self.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})

    def forward(self, sensors, actuators, in_range):
        """The matrix Y: a softmax down each column, zeroed out of range and scaled to sum to 1."""
        sensors = self.leaky(self.sensor_encoder(torch.tensor(sensors)))
        actuators = self.leaky(self.actuator_encoder(torch.tensor(actuators)))
        grid = (len(sensors), len(actuators), 128)
        joint = torch.cat([sensors[:, None].expand(grid), actuators[None].expand(grid)], dim=2)
        for layer in (self.hidden0, self.hidden1, self.hidden2):
            joint = self.leaky(layer(joint))
        masked = self.score(joint)[..., 0].softmax(dim=0) * torch.tensor(np.asarray(in_range))
        return masked / masked.sum(dim=0)


class PlusNetwork(nn.Module):
    """The network of loac-plus, from a row of traits to a score."""

    def __init__(self, weights):
        super().__init__()
        self.hidden0 = nn.Linear(15, 64)
        self.hidden1 = nn.Linear(64, 64)
        self.score = nn.Linear(64, 1)
        self.leaky = nn.LeakyReLU(0.1)
        self.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})

    def forward(self, traits):
        return self.score(self.leaky(self.hidden1(self.leaky(self.hidden0(traits)))))[:, 0]
