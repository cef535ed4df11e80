"""An attention encoder with a pointer decoder, after Kool, van Hoof and Welling (2019).

Unlike theirs it is told distances instead of having to learn them, which is what lets it train
on one core. Shapes are written with B instances, N points, T decoding states and W features.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTH = 64
HEADS = 4
LAYERS = 6
_NEIGHBOURS = 6
_FORBIDDEN = -1e9


class Geometry(NamedTuple):
    """Positions and distances in units of the typical spacing, so that any N looks alike."""

    xy: Tensor  # B N 2
    distance: Tensor  # B N N
    features: Tensor  # B N F


class Encoding(NamedTuple):
    """Everything about an instance that stays the same while a tour is built."""

    xy: Tensor  # B N 2
    distance: Tensor  # B N N
    log_distance: Tensor  # B N N
    as_first: Tensor  # B N W
    as_last: Tensor  # B N W
    as_unvisited: Tensor  # B N W
    keys: Tensor  # B heads W/heads N
    values: Tensor  # B heads N W/heads
    targets: Tensor  # B W N
    partners: Tensor  # B N N: how much the point of each column counts on that of each row.


def rows(table: Tensor, index: Tensor) -> Tensor:
    """From B N X and B T, the chosen rows: B T X."""
    offsets = torch.arange(table.shape[0]).unsqueeze(1) * table.shape[1]
    return functional.embedding(index + offsets, table.flatten(0, 1))


def geometry_of(points: Tensor) -> Geometry:
    """Describe each point of the unit square by where it and its nearest neighbours are."""
    centred = points - points.mean(1, keepdim=True)
    x, y = centred[:, :, :1], centred[:, :, 1:]
    distance = ((x - x.mT).square() + (y - y.mT).square()).sqrt()
    # Small sets lack neighbours. The padding ranks last, and stands for the point itself.
    padded = functional.pad(distance, (0, _NEIGHBOURS), value=9.0)
    index = padded.topk(_NEIGHBOURS + 1, largest=False).indices
    index = torch.where(index < points.shape[1], index, index[:, :, :1])[:, :, 1:]
    reach = distance.gather(2, index)
    spacing = reach[:, :, :3].mean((1, 2), keepdim=True) + 1e-4
    xy, reach = centred / spacing, reach / spacing
    offsets = rows(xy, index.flatten(1)).unflatten(1, (-1, _NEIGHBOURS)) - xy.unsqueeze(2)
    features = [3 * centred, _squash(offsets).flatten(2), reach.log1p()]
    return Geometry(xy, distance / spacing, torch.cat(features, 2))


def _squash(offsets: Tensor) -> Tensor:
    """Shorten long vectors, keeping their direction."""
    return offsets * (1 + offsets.square().sum(-1, keepdim=True) / 9).rsqrt()


def _split_heads(features: Tensor) -> Tensor:
    return features.unflatten(2, (HEADS, -1)).transpose(1, 2)


def _join_heads(features: Tensor) -> Tensor:
    return features.transpose(1, 2).flatten(2)


class FeedForward(nn.Sequential):
    def __init__(self) -> None:
        super().__init__(
            nn.LayerNorm(WIDTH),
            nn.Linear(WIDTH, 2 * WIDTH, bias=False),
            nn.ReLU(inplace=True),
            nn.Linear(2 * WIDTH, WIDTH, bias=False),
        )


class Attention(nn.Module):
    """Each head prefers near points by a learned amount, and reports where it looked."""

    def __init__(self) -> None:
        super().__init__()
        self.log_slopes = nn.Parameter(torch.linspace(0.5, -2.0, HEADS).view(HEADS, 1, 1))
        self.mix = nn.Linear(WIDTH, WIDTH, bias=False)
        self.locate = nn.Linear(2 * HEADS, WIDTH, bias=False)

    def forward(
        self, queries: Tensor, keys: Tensor, values: Tensor, distance: Tensor, origin: Tensor
    ) -> Tensor:
        """The last two columns of `values` are positions; `distance` is from each `origin`."""
        scores = _split_heads(queries * (WIDTH // HEADS) ** -0.5) @ keys
        scores = torch.addcmul(scores, distance.unsqueeze(1), -self.log_slopes.exp())
        seen, where = (scores.softmax(-1) @ values).split([WIDTH // HEADS, 2], -1)
        offsets = _squash(where - origin.unsqueeze(1))
        return self.mix(_join_heads(seen)) + self.locate(_join_heads(offsets))


def _with_positions(values: Tensor, xy: Tensor) -> Tensor:
    return torch.cat([_split_heads(values), xy.unsqueeze(1).expand(-1, HEADS, -1, -1)], 3)


class EncoderLayer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH)
        self.project = nn.Linear(WIDTH, 3 * WIDTH, bias=False)
        self.attention = Attention()
        self.feed_forward = FeedForward()

    def forward(self, state: Tensor, xy: Tensor, distance: Tensor) -> Tensor:
        queries, keys, values = self.project(self.norm(state)).chunk(3, 2)
        keys, values = _split_heads(keys).mT, _with_positions(values, xy)
        state = state + self.attention(queries, keys, values, distance, xy)
        return state + self.feed_forward(state)


class Encoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(2 + 3 * _NEIGHBOURS, WIDTH)
        self.layers = nn.ModuleList(EncoderLayer() for _ in range(LAYERS))
        self.norm = nn.LayerNorm(WIDTH)
        self.project = nn.Linear(WIDTH, 7 * WIDTH, bias=False)

    def forward(self, points: Tensor) -> Encoding:
        xy, distance, features = geometry_of(points)
        index = torch.arange(points.shape[1])
        apart = distance + 1e6 * (index == index.unsqueeze(1))  # No point attends to itself.
        state = self.embed(features)
        for layer in self.layers:
            state = layer(state, xy, apart)
        state = self.project(self.norm(state))
        first, last, unvisited, keys, values, targets, bonds = state.chunk(7, 2)
        offers, needs = bonds.chunk(2, 2)
        partners = (offers @ needs.mT * WIDTH**-0.5 - 2 * apart).softmax(1)
        keys, values = _split_heads(keys).mT, _with_positions(values, xy)
        return Encoding(
            xy,
            distance,
            distance.log1p(),
            first,
            last,
            unvisited,
            keys,
            values,
            targets.mT,
            partners,
        )


class Decoder(nn.Module):
    """Scores every point as the next one, for T partial tours of each instance at once."""

    def __init__(self) -> None:
        super().__init__()
        self.situate = nn.Linear(6, WIDTH)
        self.norm = nn.LayerNorm(WIDTH)
        self.ask = nn.Linear(WIDTH, WIDTH, bias=False)
        self.glimpse = Attention()
        self.feed_forward = FeedForward()
        self.final_norm = nn.LayerNorm(WIDTH)
        self.weigh = nn.Linear(WIDTH, 3)

    def forward(self, encoding: Encoding, first: Tensor, last: Tensor, unvisited: Tensor) -> Tensor:
        """From B T `first` and `last` points and B T N `unvisited` (1 or 0), B T N scores."""
        here, distance = rows(encoding.xy, last), rows(encoding.distance, last)
        left = unvisited.sum(2, keepdim=True)
        share = unvisited / left
        home = rows(encoding.xy, first)
        bearings = [_squash(home - here), _squash(share @ encoding.xy - here)]
        state = (
            self.situate(torch.cat([*bearings, 1 / left, 5 / (5 + left)], 2))
            + rows(encoding.as_last, last)
            + 0.3 * rows(encoding.as_first, first)
            + share @ encoding.as_unvisited
        )
        closed = (1 - unvisited) * _FORBIDDEN
        queries = self.ask(self.norm(state))
        state = state + self.glimpse(
            queries, encoding.keys, encoding.values, distance - closed, here
        )
        state = self.final_norm(state + self.feed_forward(state))
        nearness, urgency, outwardness = self.weigh(state).chunk(3, 2)
        # A point whose likely partners have all been visited is about to be stranded.
        company = unvisited @ encoding.partners
        return (
            state * (2 * WIDTH**-0.5) @ encoding.targets
            - 4 * functional.softplus(nearness) * rows(encoding.log_distance, last)
            - 4 * (1 + urgency) * company
            + outwardness * rows(encoding.log_distance, first)
            + closed
        )


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.decoder = Decoder()

    def build_tours(self, encoding: Encoding, starts: Tensor, *, sample: bool = False) -> Tensor:
        """From B T starting points, B T N tours: the likeliest step each time, or a drawn one."""
        size = encoding.xy.shape[1]
        unvisited, steps = torch.ones(*starts.shape, size), [starts]
        for _ in range(size - 1):
            unvisited = unvisited.scatter(2, steps[-1].unsqueeze(2), 0.0)
            scores = self.decoder(encoding, starts, steps[-1], unvisited)
            if sample:  # The Gumbel trick.
                scores = scores - (-torch.rand_like(scores).clamp(min=1e-20).log()).log()
            steps.append(scores.argmax(2))
        return torch.stack(steps, 2)

    def score_steps(self, encoding: Encoding, tours: Tensor) -> Tensor:
        """The scores at each real choice along B T N tours, all in one pass: B T N-2 N."""
        choices = tours.shape[2] - 2
        unvisited = tours.argsort(2).unsqueeze(2) > torch.arange(choices).unsqueeze(1)
        first, last = tours[:, :, :1].expand(-1, -1, choices), tours[:, :, :-2]
        scores = self.decoder(
            encoding, first.flatten(1), last.flatten(1), unvisited.flatten(1, 2).float()
        )
        return scores.view_as(unvisited)

    def log_loss(self, encoding: Encoding, tours: Tensor) -> Tensor:
        """Minus the log-probability of each of B T N tours: B T."""
        log_chances = self.score_steps(encoding, tours).log_softmax(3)
        return -log_chances.gather(3, tours[:, :, 1:-1, None]).sum((2, 3))
